name: etkf
