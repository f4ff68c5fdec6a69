"""Running chains: compiled blocks of sweeps, running means, convergence and devices."""
