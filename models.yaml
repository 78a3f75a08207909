# popmap's built-in models. docs/models.md describes the format.
version: 1
models:
  geometric:
    description: Growth or decline by the same factor each step
    equations: x = a*x
    parameters:
      a: {default: 1.5, description: growth factor per step}
    initial: {x: 10}
    assume: [a > 0]
    reference: Malthus (1798)
    compare: true

  immigration:
    description: Geometric change, with the same number arriving each step
    equations: x = a*x + b
    parameters:
      a: {default: 0.8, description: growth factor per step}
      b: {default: 10, description: arrivals per step}
    initial: {x: 10}
    assume: [a > 0, b > 0]

  contest:
    description: Contest competition, in which only K individuals get to breed
    equations: x = a*min(x, K)
    parameters:
      a: {default: 2, description: offspring per breeder}
      K: {default: 10, description: number of breeding sites}
    initial: {x: 3}
    assume: [a > 0, K > 0]

  scramble:
    description: Scramble competition, in which none breed once there are more than K
    equations: x = if(x <= K, a*x, 0)
    parameters:
      a: {default: 2, description: offspring per breeder}
      K: {default: 10, description: most that the resource can feed}
    initial: {x: 3}
    assume: [a > 0, K > 0]

  logistic:
    description: The logistic map, with x as a fraction of the largest possible population
    equations: x = r*x*(1 - x)
    parameters:
      r: {default: 2.8, description: offspring per individual when the population is small}
    initial: {x: 0.1}
    assume: [r > 0]
    reference: May (1976)

  logistic-k:
    description: The logistic map in numbers of individuals
    equations: x = r*x*(1 - x/K)
    parameters:
      r: {default: 2.8, description: offspring per individual when the population is small}
      K: {default: 100, description: population at which none survive}
    initial: {x: 10}
    assume: [r > 0, K > 0]

  logistic-crowding:
    description: The logistic map as a growth factor that crowding lowers
    equations: x = x*(r - d*x)
    parameters:
      r: {default: 2.8, description: offspring per individual when the population is small}
      d: {default: 0.01, description: strength of crowding}
    initial: {x: 10}
    assume: [r > 0, d > 0]

  logistic-growth:
    description: Logistic growth added to the present population
    equations: x = x + r*x*(1 - x/M)
    parameters:
      r: {default: 0.9, description: growth rate when the population is small}
      M: {default: 400, description: carrying capacity}
    initial: {x: 10}
    assume: [r > 0, M > 0]
    compare: true

  ricker:
    description: Ricker's stock and recruitment curve, with a hump
    equations: x = a*x*exp(-b*x)
    parameters:
      a: {default: 5, description: offspring per individual when the population is small}
      b: {default: 0.02, description: strength of crowding}
    initial: {x: 10}
    assume: [a > 0, b > 0]
    reference: Ricker (1954)
    compare: true

  ricker-k:
    description: Ricker's curve, by the position of its hump
    equations: x = r*x*exp(-x/K)
    parameters:
      r: {default: 5, description: offspring per individual when the population is small}
      K: {default: 50, description: population that leaves the most offspring}
    initial: {x: 10}
    assume: [r > 0, K > 0]
    reference: Ricker (1954)

  ricker-may:
    description: Ricker's curve, by growth rate and carrying capacity
    equations: x = x*exp(r*(1 - x/K))
    parameters:
      r: {default: 1.5, description: intrinsic growth rate}
      K: {default: 100, description: carrying capacity}
    initial: {x: 10}
    assume: [r > 0, K > 0]
    reference: May (1974)

  theta-ricker:
    description: Ricker's curve, with crowding that sets in early or late
    equations: x = x*exp(r*(1 - (x/K)^theta))
    parameters:
      r: {default: 0.8, description: intrinsic growth rate}
      K: {default: 100, description: carrying capacity}
      theta: {default: 1.5, description: how abruptly crowding sets in}
    initial: {x: 10}
    assume: [r > 0, K > 0, theta > 0]
    compare: true

  beverton-holt:
    description: Beverton and Holt's curve, which levels off
    equations: x = a*x/(1 + b*x)
    parameters:
      a: {default: 3, description: offspring per individual when the population is small}
      b: {default: 0.005, description: strength of crowding}
    initial: {x: 10}
    assume: [a > 0, b > 0]
    reference: Beverton and Holt (1957)
    compare: true

  beverton-holt-k:
    description: The Beverton-Holt curve, by its ceiling and half-way point
    equations: x = r*x/(K + x)
    parameters:
      r: {default: 600, description: most offspring possible}
      K: {default: 200, description: population that leaves half that many}
    initial: {x: 10}
    assume: [r > 0, K > 0]
    reference: Beverton and Holt (1957)

  beverton-holt-capacity:
    description: The Beverton-Holt curve, by its carrying capacity
    equations: x = a*x/(1 + (a - 1)*x/K)
    parameters:
      a: {default: 3, description: offspring per individual when the population is small}
      K: {default: 400, description: carrying capacity}
    initial: {x: 10}
    assume: [a > 1, K > 0]
    reference: Beverton and Holt (1957)

  hassell:
    description: Hassell's model, from contest (c = 1) to scramble (large c)
    equations: x = a*x/(1 + b*x)^c
    parameters:
      a: {default: 10, description: offspring per individual when the population is small}
      b: {default: 0.01, description: strength of crowding}
      c: {default: 2, description: degree of compensation}
    initial: {x: 10}
    assume: [a > 0, b > 0, c > 0]
    reference: Hassell (1975)
    compare: true

  chalone:
    description: Cell division held back by an inhibitor that the cells make
    equations: x = a*x/(1 + b*x^c)
    parameters:
      a: {default: 2, description: cells from each cell when there are few}
      b: {default: 1e-8, description: strength of inhibition}
      c: {default: 4, description: how abruptly inhibition sets in}
    initial: {x: 10}
    assume: [a > 0, b > 0, c > 0]

  gompertz:
    description: Gompertz growth, whose rate falls with the logarithm of the population
    equations: x = x*exp(r*log(K/x))
    parameters:
      r: {default: 0.5, description: rate of return to the carrying capacity}
      K: {default: 100, description: carrying capacity}
    initial: {x: 10}
    assume: [r > 0, K > 0]
    reference: Gompertz (1825)
    compare: true

  allee:
    description: An Allee effect, in which a small population fails to find mates
    equations: x = a*x^2*exp(-b*x)
    parameters:
      a: {default: 0.5, description: offspring per possible pairing}
      b: {default: 0.1, description: strength of crowding}
    initial: {x: 5}
    assume: [a > 0, b > 0]
    compare: true

  tent:
    description: The tent map, a hump made of two straight lines
    equations: x = r*min(x, 1 - x)
    parameters:
      r: {default: 1.5, description: steepness of the two sides}
    initial: {x: 0.1}
    assume: [r > 0]

  predator-prey:
    description: Prey x and predators y, Lotka and Volterra's model taken in steps
    equations:
      - x = (1 + a)*x - b*x*y
      - y = (1 - c)*y + d*x*y
    parameters:
      a: {default: 0.1, description: prey's growth rate}
      b: {default: 0.01, description: prey lost per encounter}
      c: {default: 0.1, description: predators' death rate}
      d: {default: 0.002, description: predators born per encounter}
    initial: {x: 60, y: 10}
    assume: [a > 0, b > 0, 0 < c < 1, d > 0]

  nicholson-bailey:
    description: Hosts x and parasitoids y that search at random
    equations:
      - x = r*x*exp(-a*y)
      - y = c*x*(1 - exp(-a*y))
    parameters:
      r: {default: 2, description: offspring per host}
      a: {default: 0.068, description: parasitoids' searching efficiency}
      c: {default: 1, description: parasitoids from each attacked host}
    initial: {x: 25, y: 10}
    assume: [r > 0, a > 0, c > 0]
    reference: Nicholson and Bailey (1935)

  beddington:
    description: Hosts x and parasitoids y, with crowding among the hosts
    equations:
      - x = x*exp(r*(1 - x/K) - a*y)
      - y = c*x*(1 - exp(-a*y))
    parameters:
      r: {default: 0.5, description: hosts' intrinsic growth rate}
      K: {default: 10, description: hosts' carrying capacity}
      a: {default: 0.2, description: parasitoids' searching efficiency}
      c: {default: 1, description: parasitoids from each attacked host}
    initial: {x: 8, y: 1}
    assume: [r > 0, K > 0, a > 0, c > 0]
    reference: Beddington, Free and Lawton (1975)

  lpa:
    description: Flour beetle larvae L, pupae P and adults A, with cannibalism
    equations:
      - L = b*A*exp(-cel*L - cea*A)
      - P = (1 - mul)*L
      - A = P*exp(-cpa*A) + (1 - mua)*A
    parameters:
      b: {default: 6.598, description: larvae per adult without cannibalism}
      cel: {default: 0.01209, description: eating of eggs by larvae}
      cea: {default: 0.01155, description: eating of eggs by adults}
      cpa: {default: 0.0047, description: eating of pupae by adults}
      mul: {default: 0.2055, description: fraction of larvae that die}
      mua: {default: 0.007629, description: fraction of adults that die}
    initial: {L: 250, P: 5, A: 100}
    assume: [b > 0, cel >= 0, cea >= 0, cpa >= 0, 0 < mul < 1, 0 < mua <= 1]
    reference: Costantino, Desharnais, Cushing and Dennis (1997)

  henon:
    description: Hénon's map of the plane, with a strange attractor
    equations:
      - x = 1 - a*x^2 + y
      - y = b*x
    parameters:
      a: {default: 1.4, description: strength of the folding}
      b: {default: 0.3, description: factor by which areas shrink}
    initial: {x: 0.1, y: 0.1}
    assume: [a > 0, -1 < b < 1]
    domain: real
    reference: Hénon (1976)

  delayed-logistic:
    description: The logistic map, with crowding felt one step late
    equations: x[n+1] = r*x[n]*(1 - x[n-1])
    parameters:
      r: {default: 1.9, description: offspring per individual when the population is small}
    initial: {x: 0.1}
    assume: [r > 0]
    reference: Maynard Smith (1968)

  noisy-ricker:
    description: Ricker's curve, with good and bad years
    equations:
      - x = a*x*exp(-b*x + z)
      - z ~ normal(0, s)
    parameters:
      a: {default: 1.5, description: offspring per individual when the population is small}
      b: {default: 0.004, description: strength of crowding}
      s: {default: 0.5, description: sd of a year's effect on the log size}
    initial: {x: 100}
    assume: [a > 0, b > 0, s >= 0]
    reference: Ricker (1954)

  branching:
    description: A branching process, in which each leaves a Poisson number of offspring
    equations: x ~ poisson(a*x)
    parameters:
      a: {default: 1.2, description: mean offspring per individual}
    initial: {x: 3}
    assume: [a > 0]
    reference: Watson and Galton (1875)

  wright-fisher:
    description: Genetic drift, with x copies of an allele among N
    equations: x ~ binomial(N, w*x/(w*x + N - x))
    parameters:
      N: {default: 50, description: gene copies in all; twice the number of diploids}
      w: {default: 1.02, description: the allele's relative fitness; 1 is neutral}
    initial: {x: 5}
    assume: [N > 0, w > 0]
    domain: 0 <= x <= N
    reference: Fisher (1930) and Wright (1931)

  logistic-ode:
    description: Logistic growth in continuous time
    equations: dx/dt = a*x*(1 - x/K)
    parameters:
      a: {default: 0.5, description: intrinsic growth rate}
      K: {default: 100, description: carrying capacity}
    initial: {x: 10}
    assume: [a > 0, K > 0]
    reference: Verhulst (1838)

  threshold-ode:
    description: Growth in continuous time, with decline below a threshold
    equations: dx/dt = -a*x*(1 - x/K)*(1 - x/A)
    parameters:
      a: {default: 0.5, description: rate of decline when the population is small}
      K: {default: 100, description: carrying capacity}
      A: {default: 20, description: smallest population that can grow}
    initial: {x: 30}
    assume: [a > 0, 0 < A < K]
