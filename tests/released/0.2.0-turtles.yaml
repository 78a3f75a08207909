version: 1
models:
  turtles:
    equations:
    - '[egg, small_juvenile, large_juvenile, subadult, novice, remigrant, mature] = [0, 0, 0, 0, 127, 4, 80; 0.6747, 0.737, 0, 0, 0, 0, 0; 0, 0.0486, 0.661, 0, 0, 0, 0; 0, 0, 0.0147, 0.6907, 0, 0, 0; 0, 0, 0, 0.0518, 0, 0, 0; 0, 0, 0, 0, 0.8091, 0, 0; 0, 0, 0, 0, 0, 0.8091, 0.8089]'
