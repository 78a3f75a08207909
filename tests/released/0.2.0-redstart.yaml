version: 1
models:
  redstart:
    description: geometric, fitted to redstart.csv
    equations:
    - x = a*x*exp(z)
    - z ~ normal(0, process_sd)
    parameters:
      a:
        default: 0.9737561162577659
        description: growth factor per step
      process_sd:
        default: 0.19664335419523077
        description: sd of the shocks to the log size
    initial:
      x: 13.114510297106168
    assume:
    - a > 0
    reference: Malthus (1798)
