name: hybrid
iterations: 4
