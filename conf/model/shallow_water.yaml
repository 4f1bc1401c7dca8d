name: shallow_water
