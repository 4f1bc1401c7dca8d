# Sub-mesoscale.
name: S
rossby: 0.9
froude: 0.3
dt: 1.0e-3
