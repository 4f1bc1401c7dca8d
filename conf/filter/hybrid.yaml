name: hybrid
iterations: 4
ess: 0.2
