"""Work over many models: sweeps, gradients in parameters, optimisation, and the design of controllers."""
