"""Many runs: chance, sweeps and sensitivity, on threads or a cluster."""
