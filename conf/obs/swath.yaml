name: swath
