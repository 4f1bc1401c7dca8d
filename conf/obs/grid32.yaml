name: grid
points: 32
