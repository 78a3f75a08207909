# Models for equilibria.py: equations with their values put in, and after a | any domain.
# The forms are the standard ones. The values are chosen here, and are no one's estimates.

textbook:
  Ricker with stocking: x = 9*x*exp(-0.02*x) + 5
  Ricker with a quota: x = 9*x*exp(-0.02*x) - 40
  Hassell: x = 13*x/(1 + 0.1*x)^3.3
  Shepherd with survivors: x = 0.4*x + 3*x/(1 + (x/50)^1.3)
  theta-logistic with a quota: x = x + 0.6*x*(1 - (x/100)^0.7) - 5
  Pella and Tomlinson: x[n+1] = 0.92*x[n] + 0.08*x[n-3]*(1 + 1.7*(1 - (x[n-3]/1000)^2.39))
  depensation with a power: x = 3*x^1.7/(10 + x^1.7)*4
  Ricker with mate finding: x = x*exp(2*(1 - x/100))*(1 - exp(-0.05*x))
  budworm: dx/dt = 0.5*x*(1 - x/10) - x^2/(1 + x^2)
  Mackey and Glass: x[n+1] = 0.9*x[n] + 0.2*x[n-2]/(1 + x[n-2]^9.65)
  Shepherd recruits after a delay: x[n+1] = 0.5*x[n] + 2*x[n-1]/(1 + x[n-1]^0.8)
  Nicholson and Bailey: H = 2*H*exp(-0.068*P); P = H*(1 - exp(-0.068*P))
  Beddington: H = H*exp(0.75*(1 - H/14) - 0.2*P); P = H*(1 - exp(-0.2*P))
  Beddington, near invasion: H = H*exp(0.5*(1 - H/5.05) - 0.2*P); P = H*(1 - exp(-0.2*P))
  Beverton-Holt hosts: H = 3*H/(1 + 0.01*H)*exp(-0.03*P); P = H*(1 - exp(-0.03*P))
  hosts crowded before attack: H = 3*H/(1 + 0.01*H)*exp(-0.03*P); P = 3*H/(1 + 0.01*H)*(1 - exp(-0.03*P))
  hosts crowded after attack: H = 3*H*exp(-0.03*P)/(1 + 0.01*H*exp(-0.03*P)); P = H*(1 - exp(-0.03*P))
  Hassell hosts: H = 6*H*(1 + 0.02*H)^(-1.4)*exp(-0.05*P); P = 0.8*H*(1 - exp(-0.05*P))
  negative binomial: H = 2*H*(1 + 0.1*P/0.6)^(-0.6); P = H*(1 - (1 + 0.1*P/0.6)^(-0.6))
  negative binomial, Ricker hosts: H = H*exp(1 - H/100)*(1 + 0.05*P/0.75)^(-0.75); P = H*(1 - (1 + 0.05*P/0.75)^(-0.75))
  negative binomial, Beverton-Holt hosts: H = 4*H/(1 + 0.01*H)*(1 + 0.05*P/1.3)^(-1.3); P = H*(1 - (1 + 0.05*P/1.3)^(-1.3))
  negative binomial, strong clumping: H = 4*H/(1 + 0.01*H)*(1 + 0.05*P/0.17)^(-0.17); P = H*(1 - (1 + 0.05*P/0.17)^(-0.17))
  interference: H = 2*H*exp(-0.1*P^0.6); P = H*(1 - exp(-0.1*P^0.6))
  interference, crowded hosts: H = H*exp(1.2*(1 - H/200) - 0.1*P^0.55); P = H*(1 - exp(-0.1*P^0.55))
  handling time: H = H*exp(1 - H/100 - 0.06*P/(1 + 0.01*H)); P = H*(1 - exp(-0.06*P/(1 + 0.01*H)))
  sigmoid attack: H = H*exp(1 - H/100 - 0.004*H*P/(1 + 0.0005*H^2)); P = H*(1 - exp(-0.004*H*P/(1 + 0.0005*H^2)))
  a refuge: H = 2*H*(0.35 + 0.65*exp(-0.1*P)); P = 0.65*H*(1 - exp(-0.1*P))
  egg limitation: H = H*exp(1 - H/100)*exp(-3*P/(20 + H)); P = H*(1 - exp(-3*P/(20 + H)))
  Thompson: H = H*exp(1 - H/100)*exp(-1.3*P/H); P = H*(1 - exp(-1.3*P/H))
  hosts with an Allee effect: H = H*exp(1.5*(1 - H/100) - 0.04*P)*H/(8 + H); P = H*(1 - exp(-0.04*P))
  released parasitoids: H = H*exp(1 - H/100 - 0.03*P); P = H*(1 - exp(-0.03*P)) + 4
  hyperparasitoid: H = H*exp(1 - H/30 - 0.08*P); P = H*(1 - exp(-0.08*P))*exp(-0.05*Q); Q = H*(1 - exp(-0.08*P))*(1 - exp(-0.05*Q))
  hyperparasitoid that persists: H = H*exp(1 - H/60 - 0.08*P); P = H*(1 - exp(-0.08*P))*exp(-0.3*Q); Q = H*(1 - exp(-0.08*P))*(1 - exp(-0.3*Q))
  two parasitoids: H = 2*H*(1 + P/0.25)^(-0.25)*(1 + 2*Q/0.25)^(-0.25); P = H*(1 - (1 + P/0.25)^(-0.25)); Q = H*(1 + P/0.25)^(-0.25)*(1 - (1 + 2*Q/0.25)^(-0.25))
  two hosts: A = A*exp(1 - A/50 - 0.05*P); B = B*exp(1.4 - B/30 - 0.03*P); P = A*(1 - exp(-0.05*P)) + B*(1 - exp(-0.03*P))
  hosts in two patches: A = 0.9*A*exp(1 - A/60 - 0.05*P) + 0.1*B*exp(1 - B/40 - 0.05*Q); B = 0.1*A*exp(1 - A/60 - 0.05*P) + 0.9*B*exp(1 - B/40 - 0.05*Q); P = 0.8*A*(1 - exp(-0.05*P)) + 0.2*B*(1 - exp(-0.05*Q)); Q = 0.2*A*(1 - exp(-0.05*P)) + 0.8*B*(1 - exp(-0.05*Q))
  SIS map: S = 100 + 0.9*S*exp(-1.2*I/(S + I)) + 0.36*I; I = 0.9*S*(1 - exp(-1.2*I/(S + I))) + 0.54*I
  SIS map, Ricker births: S = 2*(S + I)*exp(-0.001*(S + I)) + 0.7*S*exp(-1.5*I/(S + I)) + 0.21*I; I = 0.7*S*(1 - exp(-1.5*I/(S + I))) + 0.49*I
  SIS map, deadly: S = 0.5*(S + I)/(1 + 0.001*(S + I)) + 0.8*S*exp(-1.5*I/(S + I)) + 0.2*I; I = 0.8*S*(1 - exp(-1.5*I/(S + I))) + 0.45*I
  SIR map: S = 20 + 0.98*S*exp(-0.9*I/(S + I + R)); I = 0.98*S*(1 - exp(-0.9*I/(S + I + R))) + 0.7*I; R = 0.28*I + 0.98*R
  SIR map, deadly: S = 20 + 0.98*S*exp(-0.9*I/(S + I + R)); I = 0.98*S*(1 - exp(-0.9*I/(S + I + R))) + 0.6*I; R = 0.28*I + 0.98*R
  SIRS map, long lives: S = 400 + 0.9996*S*exp(-0.5*I/(S + I + R)) + 0.01*R; I = 0.9996*S*(1 - exp(-0.5*I/(S + I + R))) + 0.7996*I; R = 0.2*I + 0.9896*R
  SEIR map: S = 10 + 0.99*S*exp(-0.8*I/(S + E + I + R)); E = 0.99*S*(1 - exp(-0.8*I/(S + E + I + R))) + 0.69*E; I = 0.3*E + 0.77*I; R = 0.2*I + 0.99*R
  SIR map below threshold: S = 20 + 0.98*S*exp(-0.2*I/(S + I + R)); I = 0.98*S*(1 - exp(-0.2*I/(S + I + R))) + 0.7*I; R = 0.28*I + 0.98*R
  SIR map at threshold: S = 20 + 0.8*S*exp(-0.5*I/(S + I + R)); I = 0.8*S*(1 - exp(-0.5*I/(S + I + R))) + 0.6*I; R = 0.2*I + 0.8*R
  Reed and Frost with births: S = 30 + S*0.998^I; I = S*(1 - 0.998^I)
  measles with mixing: S = S + 200 - 0.00002*S*I^0.97; I = 0.00002*S*I^0.97
  two groups: x = 1 - exp(-1.5*x - 0.4*y); y = 1 - exp(-0.2*x - 0.7*y)
  three alike groups: x = 1 - exp(-1.5*x - 0.3*y - 0.3*z); y = 1 - exp(-0.3*x - 1.5*y - 0.3*z); z = 1 - exp(-0.3*x - 0.3*y - 1.5*z)
  SIS in two towns: A = (1000 - A)*(1 - exp(-0.0006*A - 0.0001*B)) + 0.7*A; B = (500 - B)*(1 - exp(-0.0001*A - 0.0004*B)) + 0.7*B
  SEIR flow: dS/dt = 10 - 0.8*S*I/(S + E + I + R) - 0.01*S; dE/dt = 0.8*S*I/(S + E + I + R) - 0.31*E; dI/dt = 0.3*E - 0.23*I; dR/dt = 0.2*I - 0.01*R
  incidence with powers: dS/dt = 1 - 0.02*S^0.9*I^1.5 - 0.02*S; dI/dt = 0.02*S^0.9*I^1.5 - 0.5*I
  Ross and Macdonald: dx/dt = 0.6*y*(1 - x) - 0.05*x; dy/dt = 0.15*x*(1 - y) - 0.14*y
  two Shepherd patches: x = 3.2*x/(1 + x^2.5) + 0.6*y/(1 + y^2.5); y = 0.8*x/(1 + x^2.5) + 2.4*y/(1 + y^2.5)
  two gentle Shepherd patches: x = 3.2*x/(1 + x^0.8) + 0.6*y/(1 + y^0.7); y = 0.8*x/(1 + x^0.8) + 2.4*y/(1 + y^0.7)
  two Ricker patches: x = 0.9*x*exp(2.4*(1 - x)) + 0.1*y*exp(2.1*(1 - y/2)); y = 0.1*x*exp(2.4*(1 - x)) + 0.9*y*exp(2.1*(1 - y/2))
  two patches that swap: x = 0.1*x*exp(3*(1 - x)) + 0.9*y*exp(3*(1 - y)); y = 0.9*x*exp(3*(1 - x)) + 0.1*y*exp(3*(1 - y))
  two Hassell patches: x = 8*x/(1 + 0.1*x)^2.2 + 1.2*y/(1 + 0.05*y)^1.3; y = 2*x/(1 + 0.1*x)^2.2 + 4.8*y/(1 + 0.05*y)^1.3
  three Ricker patches: x = 0.8*x*exp(1.5 - x) + 0.1*y*exp(2 - y) + 0.1*z*exp(0.5 - z); y = 0.1*x*exp(1.5 - x) + 0.8*y*exp(2 - y) + 0.1*z*exp(0.5 - z); z = 0.1*x*exp(1.5 - x) + 0.1*y*exp(2 - y) + 0.8*z*exp(0.5 - z)
  a ring of four patches: w = 0.8*w*exp(2 - w) + 0.1*x*exp(2 - x) + 0.1*z*exp(2 - z); x = 0.8*x*exp(2 - x) + 0.1*w*exp(2 - w) + 0.1*y*exp(2 - y); y = 0.8*y*exp(2 - y) + 0.1*x*exp(2 - x) + 0.1*z*exp(2 - z); z = 0.8*z*exp(2 - z) + 0.1*y*exp(2 - y) + 0.1*w*exp(2 - w)
  two Allee patches: dx/dt = x*(1 - x)*(x - 0.3) + 0.01*(y - x); dy/dt = y*(1 - y)*(y - 0.3) + 0.01*(x - y)
  three Allee patches: dx/dt = x*(1 - x)*(x - 0.3) + 0.005*(y - x); dy/dt = y*(1 - y)*(y - 0.3) + 0.005*(x + z - 2*y); dz/dt = z*(1 - z)*(z - 0.3) + 0.005*(y - z)
  source and sink: x = 0.7*x*exp(1 - x/100) + 0.05*y; y = 0.3*x*exp(1 - x/100) + 0.75*y
  Ricker competition: x = x*exp(1.5 - x - 0.5*y); y = y*exp(1.2 - y - 0.4*x)
  Ricker competition with stocking: x = x*exp(1.5 - x - 1.5*y) + 0.02; y = y*exp(1.4 - y - 1.4*x) + 0.03
  Hassell and Comins: x = 5*x*(1 + 0.1*(x + 0.6*y))^(-1.7); y = 4*y*(1 + 0.1*(y + 0.5*x))^(-1.3)
  Gilpin and Ayala: dx/dt = x*(1 - (x/100)^0.35 - 0.003*y); dy/dt = y*(1 - (y/80)^0.12 - 0.001*x)
  annual plants with seed banks: x = 0.3*x + 6*x/(1 + x + 0.4*y)^0.8; y = 0.5*y + 4*y/(1 + y + 0.7*x)^1.1
  flour beetles: L = 6.598*A*exp(-0.01209*L - 0.01155*A); P = 0.7945*L; A = P*exp(-0.0047*A) + 0.9924*A
  juveniles and adults: J = 20*A*exp(-0.1*(J + A)); A = 0.6*J*exp(-0.02*J) + 0.3*A
  two species in two stages: J = 5*A*exp(-0.01*A - 0.02*B); A = 0.6*J + 0.3*A; K = 6*B*exp(-0.01*B - 0.015*A); B = 0.5*K + 0.3*B
  Rosenzweig and MacArthur: dx/dt = x*(1 - x/4) - x*y/(1 + x); dy/dt = y*(x/(1 + x) - 0.5)
  Ivlev: dx/dt = x*(1 - x/4) - y*(1 - exp(-0.8*x)); dy/dt = y*(0.7*(1 - exp(-0.8*x)) - 0.3 - 0.05*y)
  Hassell and Varley: dx/dt = x*(1 - x/10) - x*y/(y^0.6 + 0.5*x); dy/dt = 0.4*x*y/(y^0.6 + 0.5*x) - 0.3*y
  ratio dependence: dx/dt = x*(1 - x) - 1.3*x*y/(x + y); dy/dt = y*(0.8*x/(x + y) - 0.5)
  Holling and Tanner: dx/dt = x*(1 - x/7) - 6*x*y/(7 + 7*x); dy/dt = 0.2*y*(1 - 0.5*y/x)
  a food chain: dx/dt = x*(1 - x) - 5*x*y/(1 + 3*x); dy/dt = 5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y; dz/dt = 0.1*y*z/(1 + 2*y) - 0.01*z
  four competitors: dw/dt = w*(1 - w - 1.09*x - 1.52*y); dx/dt = 0.72*x*(1 - x - 0.44*y - 1.36*z); dy/dt = 1.53*y*(1 - 2.33*w - y - 0.47*z); dz/dt = 1.27*z*(1 - 1.21*w - 0.51*x - 0.35*y - z)
  two species in a chemostat: dS/dt = 0.5*(10 - S) - 2*S*x/(1 + S) - 3*S*y/(4 + S); dx/dt = x*(S/(1 + S) - 0.5); dy/dt = y*(1.5*S/(4 + S) - 0.5)
  toggle switch: du/dt = 156.25/(1 + v^2.5) - u; dv/dt = 15.6/(1 + u) - v
  steep toggle switch: du/dt = 1000/(1 + v^12.5) - u; dv/dt = 1000/(1 + u^12.5) - v
  selection with mutation: p = 0.999*(p^2 + 0.995*p*(1 - p))/(1 - 0.01*p*(1 - p) - 0.05*(1 - p)^2) | 0 <= p <= 1
  selection in two demes: p = 0.9*1.2*p/(1 + 0.2*p) + 0.1*0.85*q/(1 - 0.15*q); q = 0.1*1.2*p/(1 + 0.2*p) + 0.9*0.85*q/(1 - 0.15*q) | 0 <= p <= 1 and 0 <= q <= 1

other fields:
  FitzHugh and Nagumo: dv/dt = v - v^3/3 - w + 0.5; dw/dt = 0.08*(v + 0.7 - 0.8*w) | real
  Hindmarsh and Rose: dx/dt = y + 3*x^2 - x^3 - z + 2; dy/dt = 1 - 5*x^2 - y; dz/dt = 0.001*(4*(x + 1.6) - z) | real
  Morris and Lecar: dV/dt = (30 - 2*(V + 60) - 2*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84))/20; dw/dt = 0.067*(0.5*(1 + tanh((V - 12)/17.4)) - w)*(exp((V - 12)/34.8) + exp((12 - V)/34.8))/2 | real
  Hodgkin and Huxley: dV/dt = 5 - 120*m^3*h*(V - 50) - 36*k^4*(V + 77) - 0.3*(V + 54.4); dm/dt = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m; dh/dt = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10)); dk/dt = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - k) - 0.125*exp(-(V + 65)/80)*k | real
  Wilson and Cowan: dx/dt = -x + (1 - x)/(1 + exp(-1.2*(12*x - 4*y - 2.8))); dy/dt = -y + (1 - y)/(1 + exp(-(13*x - 11*y - 4)))
  Hopfield trio: dx/dt = -x + 2*tanh(x) + 0.1*tanh(y); dy/dt = -y + 2*tanh(y) - 0.2*tanh(z); dz/dt = -z + 2*tanh(z) + 0.1*tanh(x) | real
  rectified rivals: dx/dt = -x + max(0, 1 - 2*y); dy/dt = -y + max(0, 1.2 - 2*x)
  Chialvo neuron: x = x^2*exp(y - x) + 0.03; y = 0.89*y - 0.6*x + 0.28 | real
  Rulkov neuron: x = 4.1/(1 + x^2) + y; y = y - 0.001*(x + 1.2) | real
  locked fireflies: dp/dt = 0.3 - sin(p) - 0.2*sin(q); dq/dt = 0.1 - sin(q) + 0.5*sin(p - q) | 0 <= p <= 6.28 and 0 <= q <= 6.28
  Brusselator: dx/dt = 1 + x^2*y - 4*x; dy/dt = 3*x - x^2*y
  Brusselator at its Hopf point: dx/dt = 1 + x^2*y - 3*x; dy/dt = 2*x - x^2*y
  glycolysis: dx/dt = -x + 0.08*y + x^2*y; dy/dt = 0.6 - 0.08*y - x^2*y
  allosteric glycolysis: da/dt = 0.7 - 4*a*(1 + a)*(1 + g)^2/(7500000 + (1 + a)^2*(1 + g)^2); dg/dt = 4*a*(1 + a)*(1 + g)^2/(7500000 + (1 + a)^2*(1 + g)^2) - 0.1*g
  Gray and Scott: du/dt = -u*v^2 + 0.04*(1 - u); dv/dt = u*v^2 - 0.099*v
  activator and inhibitor: du/dt = 0.1 - u + u^2/(v*(1 + 0.1*u^2)); dv/dt = u^2 - v
  substrate inhibition: du/dt = 150 - u - 13*u*v/(1 + u + 0.05*u^2); dv/dt = 1.5*(100 - v) - 13*u*v/(1 + u + 0.05*u^2)
  Oregonator: dx/dt = (0.0008*y - x*y + x*(1 - x))/0.04; dy/dt = (-0.0008*y - x*y + 0.67*z)/0.0004; dz/dt = x - z
  Goodwin: dx/dt = 1/(1 + z^9.5) - 0.1*x; dy/dt = x - 0.1*y; dz/dt = y - 0.1*z
  repressilator: dx/dt = 0.2 + 216/(1 + z^2.1) - x; dy/dt = 0.2 + 216/(1 + x^2.1) - y; dz/dt = 0.2 + 216/(1 + y^2.1) - z
  four repressors: dw/dt = 10/(1 + z^2.5) - w; dx/dt = 10/(1 + w^2.5) - x; dy/dt = 10/(1 + x^2.5) - y; dz/dt = 10/(1 + y^2.5) - z
  cell fate: dx/dt = x^4/(0.0625 + x^4) + 0.0625/(0.0625 + y^4) - x; dy/dt = y^4/(0.0625 + y^4) + 0.0625/(0.0625 + x^4) - y
  lateral inhibition: dm/dt = b^2/(0.01 + b^2) - m; da/dt = 1/(1 + 100*m^2) - a; dk/dt = a^2/(0.01 + a^2) - k; db/dt = 1/(1 + 100*k^2) - b
  lac operon: dm/dt = 0.05 + a^2.3/(1 + a^2.3) - m; dp/dt = m - p; da/dt = 2.6*p - 0.3*p*a/(1 + a) - a
  a mitotic cascade: dc/dt = 0.025 - 0.25*x*c/(0.02 + c) - 0.01*c; dm/dt = 3*c/(0.5 + c)*(1 - m)/(1.005 - m) - 1.5*m/(0.005 + m); dx/dt = m*(1 - x)/(1.005 - x) - 0.5*x/(0.005 + x) | c >= 0 and 0 <= m <= 1 and 0 <= x <= 1
  calcium release: dz/dt = 3.2 - 65*z^2/(1 + z^2) + 500*y^2/(4 + y^2)*z^4/(0.6561 + z^4) + y - 10*z; dy/dt = 65*z^2/(1 + z^2) - 500*y^2/(4 + y^2)*z^4/(0.6561 + z^4) - y
  a power-law pathway: dx/dt = 2*z^(-0.5) - x^0.5; dy/dt = x^0.5 - 3*y^0.75; dz/dt = 3*y^0.75 - 1.5*z^0.4
  virus in a host: dT/dt = 10000 - 0.01*T - 0.000000024*T*V; dI/dt = 0.000000024*T*V - I; dV/dt = 3000*I - 23*V
  virus and killer cells: dx/dt = 10 - 0.1*x - 0.01*x*v; dy/dt = 0.01*x*v - 0.5*y - y*z; dv/dt = 20*y - 3*v; dz/dt = 0.1*y*z - 0.2*z
  tumour and effectors: dx/dt = 13000 + 0.1245*x*y/(20190000 + y) - 0.0000000003422*x*y - 0.0412*x; dy/dt = 0.18*y*(1 - 0.000000002*y) - 0.0000001101*x*y
  immunotherapy: dx/dt = 0.02*y - 0.03*x + 0.1245*x*z/(20000000 + z); dy/dt = 0.18*y*(1 - 0.000000001*y) - x*y/(100000 + y); dz/dt = 5*x*y/(1000 + y) - 10*z
  tumour and vessels: dV/dt = -0.192*V*log(V/K); dK/dt = 5.85*V - 0.00873*K*V^(2/3)
  tumour with a surface: dx/dt = 1.2*x^(2/3) - 0.3*x - 0.5*x*y; dy/dt = 0.05 + 0.1*x*y/(5 + x) - 0.2*y
  stem cells: ds/dt = (2*0.7/(1 + 0.000000001*m) - 1)*0.1*s; dm/dt = 2*(1 - 0.7/(1 + 0.000000001*m))*0.1*s - 2.3*m
  red cells: r = 0.99*r + m; m = 0.4*r^0.5*exp(-0.1*r)
  glucose and beta cells: dG/dt = 864 - (1.44 + 0.72*I)*G; dI/dt = 43.2*b*G^2/(20000 + G^2) - 432*I; db/dt = (-0.06 + 0.00084*G - 0.0000024*G^2)*b
  cardiac restitution: a = (1 - 0.2*m)*(88 + 122/(1 + exp(-(300 - a - 40)/28))); m = (1 - (1 - m)*exp(-a/180))*exp(-(300 - a)/180)
  bone remodelling: dx/dt = 3*x^0.5*y^(-0.5) - 0.2*x; dy/dt = 4*x - 0.02*y
  hawks and doves with roles: dx/dt = x*(1 - x)*(2 - 5*y); dy/dt = y*(1 - y)*(3 - 5*x) | 0 <= x <= 1 and 0 <= y <= 1
  battle of the sexes: dx/dt = x*(1 - x)*(12*y - 10); dy/dt = y*(1 - y)*(5 - 8*x) | 0 <= x <= 1 and 0 <= y <= 1
  rock, paper and scissors: dx/dt = x*(2*y - 3*(1 - x - y)); dy/dt = y*((1 - x - y) - 2*x) | x >= 0 and y >= 0 and x + y <= 1
  cyclic competition: dx/dt = x*(1 - x - 0.8*y - 1.3*z); dy/dt = y*(1 - 1.3*x - y - 0.8*z); dz/dt = z*(1 - 0.8*x - 1.3*y - z)
  logit choice: x = 1/(1 + exp(-8*(y - 0.45))); y = 1/(1 + exp(-7*(x - 0.55)))
  exponential replicator: x = x*exp(1 - 3*y)/(x*exp(1 - 3*y) + 1 - x); y = y*exp(2*x - 1.2)/(y*exp(2*x - 1.2) + 1 - y) | 0 <= x <= 1 and 0 <= y <= 1
  Wolbachia: p = 0.96*0.95*p/(1 - 0.05*p - 0.7*p*(1 - p) - 0.04*0.7*0.95*p^2) | 0 <= p <= 1
  gene drive: q = (0.4*q^2 + q*(1 - q)*(0.8*0.4*2 + 0.2*0.7))/(0.4*q^2 + 2*q*(1 - q)*(0.8*0.4 + 0.2*0.7) + (1 - q)^2) | 0 <= q <= 1
  sex linkage: f = (0.8*f*m + 0.5*(f + m - 2*f*m))/(0.8*f*m + (f + m - 2*f*m) + 0.9*(1 - f)*(1 - m)); m = 1.1*f/(1 + 0.1*f) | 0 <= f <= 1 and 0 <= m <= 1
  underdominance in two demes: p = 0.97*(p^2 + 0.5*p*(1 - p))/(1 - p*(1 - p)) + 0.03*(q^2 + 0.5*q*(1 - q))/(1 - q*(1 - q)); q = 0.03*(p^2 + 0.5*p*(1 - p))/(1 - p*(1 - p)) + 0.97*(q^2 + 0.5*q*(1 - q))/(1 - q*(1 - q)) | 0 <= p <= 1 and 0 <= q <= 1
  a trait and its bearers: N = N*exp(0.8*exp(-(z - 2)^2/2) - 0.2 - 0.01*N); z = z + 0.1*(-0.8*(z - 2)*exp(-(z - 2)^2/2) - 0.05*z)
  a shallow lake: dP/dt = 0.1 - 0.6*P + 0.02*M*P^7.8/(1 + P^7.8); dM/dt = 0.3*P - 0.005*M - 0.02*M*P^7.8/(1 + P^7.8)
  dryland plants: dw/dt = 2 - w - w*b^2; db/dt = w*b^2 - 0.45*b
  coral and algae: dM/dt = 0.1*M*C - 0.3*M/(1 - C) + 0.8*M*(1 - M - C); dC/dt = (1 - M - C)*C - 0.44*C - 0.1*M*C | M >= 0 and C >= 0 and M + C <= 1
  savanna and forest: dG/dt = (0.1 + 0.8/(1 + exp(-(G - 0.4)/0.05)))*(1 - G) - 0.6*G*(1 - G) | 0 <= G <= 1
  plankton: dP/dt = 2*P*(5 - P - Z)/(5.1 - P - Z) - 1.5*Z*(1 - exp(-P)) - 0.1*P; dZ/dt = 1.05*Z*(1 - exp(-P)) - 0.2*Z^1.5 | P >= 0 and Z >= 0 and P + Z <= 5
  cell quota: dS/dt = 0.3*(4 - S) - 1.2*S*x/(0.5 + S); dq/dt = 1.2*S/(0.5 + S) - (q - 0.2); dx/dt = (1 - 0.2/q)*x - 0.3*x
  shaded algae: dx/dt = x*(log((10 + 100)/(10 + 100*exp(-0.2 - 0.1*x - 0.2*y)))/(0.2 + 0.1*x + 0.2*y) - 0.4); dy/dt = y*(0.9*log((3 + 100)/(3 + 100*exp(-0.2 - 0.1*x - 0.2*y)))/(0.2 + 0.1*x + 0.2*y) - 0.45)
  worms that mate: dM/dt = 3*M*(1 + 0.04*M/0.5)^(-1.5)*(1 - (1 + M)^(-1.5)) - M
  ant trails: dx/dt = (5 + x)^2.4/((5 + x)^2.4 + (5 + y)^2.4) - 0.02*x; dy/dt = (5 + y)^2.4/((5 + x)^2.4 + (5 + y)^2.4) - 0.02*y
  an open-access fishery: dx/dt = 0.5*x*(1 - x/1000) - 0.01*x^0.8*F^0.6; dF/dt = 0.1*(5*0.01*x^0.8*F^0.6 - 0.8*F)
  islands with rescue: dp/dt = (1 - p)*(0.5*q + 0.2*r)^2/(0.02 + (0.5*q + 0.2*r)^2) - 0.3*p; dq/dt = (1 - q)*(0.5*p + 0.3*r)^2/(0.02 + (0.5*p + 0.3*r)^2) - 0.4*q; dr/dt = (1 - r)*(0.2*p + 0.3*q)^2/(0.02 + (0.2*p + 0.3*q)^2) - 0.5*r
