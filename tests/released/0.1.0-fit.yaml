version: 1
models:
  salmon:
    description: ricker, fitted to skeena.csv
    equations:
    - x = a*x*exp(-b*x)
    parameters:
      a:
        default: 1.5343688643067916
        description: offspring per individual when the population is small
      b:
        default: 0.0007815892386225073
        description: strength of crowding
    initial:
      x: 1103.728290783623
    assume:
    - a > 0
    - b > 0
    reference: Ricker (1954)
