name: pf
