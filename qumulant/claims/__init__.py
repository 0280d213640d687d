"""The paper's claims, each with a computation of its two sides by independent routes."""

from .report import Finding, Report, all_claims, check

__all__ = ["Finding", "Report", "all_claims", "check"]
