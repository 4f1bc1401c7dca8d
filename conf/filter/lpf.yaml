name: lpf
