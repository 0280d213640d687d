"""The paper's claims, each with a computation of its two sides by independent routes."""

from .checking import all_claims, check
from .report import Finding, Report

__all__ = ["Finding", "Report", "all_claims", "check"]
