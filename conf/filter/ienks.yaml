name: ienks
