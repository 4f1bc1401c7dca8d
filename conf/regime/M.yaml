# Mesoscale.
name: M
rossby: 0.05
froude: 0.05
dt: 1.0e-4
