name: letkf
