"""Equations as people type and paste them: read rightly, or refused, and never silently as something else."""

import math
import random
from pathlib import Path

import pytest

import popmap
from popmap import InputError, load_model
from popmap.model.grid import prepare

LOGISTIC = "x[n+1] = r*x[n]*(1 - x[n])"


def notes(text, **values):
    return "\n".join(prepare(text, values, parameters="given", start="given", draws="kept").notes)


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        (r"$x_{n+1}=rx_{n}(1-x_{n})$", LOGISTIC),
        ("x_{n+1}=rx_n(1-x_n)", LOGISTIC),
        ("x_n+1 = r x_n(1-x_n)", LOGISTIC),
        ("xn+1 = rxn(1-xn)", LOGISTIC),
        ("xₙ₊₁ = r xₙ(1 − xₙ)", LOGISTIC),
        ("r x_n (1 - x_n)", LOGISTIC),
        ("x_{n+1} = f(x_n), f(x) = r x (1-x)", LOGISTIC),
        ("x_{n+1} = f(x_n) = r x_n (1-x_n), n = 0, 1, 2, ...", LOGISTIC),
        ("{x[n+1] == r x[n] (1 - x[n]), x[0] == 0.1}", LOGISTIC),
        (
            r"{\displaystyle N_{t+1}=N_{t}e^{r\left(1-{\frac {N_{t}}{k}}\right)}.\,}",
            "N[t+1] = N[t]*e^(r*(1 - N[t]/k))",
        ),
        (
            r"\begin{align} H_{t+1} &= kH_te^{-aP_t} \\ P_{t+1} &= H_t\left(1-P_t\right) \end{align}",
            "H[t+1] = k*H[t]*e^(-a*P[t]); P[t+1] = H[t]*(1 - P[t])",
        ),
        (r"\dot x = \alpha xy, \quad \dot{y} = {y \over 2}", "dx/dt = alpha*x*y; dy/dt = y/2"),
        (
            r"\frac{\mathrm{d}S}{\mathrm{d}t} = -\frac{\beta S}{N} \text{ where } N = S+\text{rest}",
            "dS/dt = -beta*S/N; N := S + rest",
        ),
        (
            r"x = \begin{cases} 2x & \text{if } x < \frac12 \\ 1 & \text{otherwise} \end{cases}",
            "x = if(x < 1/2, 2*x, 1)",
        ),
        (r"x = \sqrt[3]{x} + \log_{10}(x) + \frac{ax^2}{b}", "x = x^(1/3) + log10(x) + a*x^2/b"),
        (r"N_{1,t+1} = a_{12} r_{max} N_{1,t}", "N_1[t+1] = a_12*r_max*N_1[t]"),
        ("x = a x e^{-bx}", "x = a*x*e^(-b*x)"),
        ("ΔN = r N", "N = N + r*N"),
        (r"\Delta N = rN_t", "N[t+1] = N[t] + r*N[t]"),
        ("N(t+1) - N(t) = r N(t-1)", "N[t+1] = N[t] + r*N[t-1]"),
        ("x(n+1) = x^2(n) + x³(n-1)", "x[n+1] = x[n]^2 + x[n-1]^3"),
        ("x_{n+1} = x^2_n + x^{2}_{n-1}", "x[n+1] = x[n]^2 + x[n-1]^2"),
        ("dN/dt = rN(t) - N^2(t)", "dN/dt = r*N - N^2"),
        ("f(N) = 2.5N", "N = 2.5*N"),
        ("x = f(x, y); y = f(y, x) where f(y, x) = y/x", "x = x/y; y = y/x"),
        ("f[x_] := If[x < 1, x E^(1 - x), Sin[Pi x]]", "x = if(x < 1, x*e^(1 - x), sin(pi*x))"),
        ("x'[t] == r x[t]", "dx/dt = r*x"),
        ("lambda N: np.where(N<-1, np.power(N, 3), math.exp(N)) # why", "N = if(N < -1, N^3, exp(N))"),
        (
            "N[i] <- ifelse(N[i-1] > 1 & K > 1, pmin(N[i-1], K), 0)",
            "N[i] = if(N[i-1] > 1 and K > 1, min(N[i-1], K), 0)",
        ),
        ("dNdt = r.*N.^2", "dN/dt = r*N^2"),
        ("x += |x - 1|", "x = x + abs(x - 1)"),
        ("r x (1-x), r = 3.2", "x = r*x*(1 - x); r := 3.2"),
        ("x = x/w\nwhere\n  w = 1 + k*x\n  k = 2", "x = x/w; w := 1 + k*x; k := 2"),
        ("x = 0.25./x + 2.*x", "x = 0.25/x + 2*x"),
        (r"x = sin^2(x) + \cos^{3}\left(x\right)", "x = sin(x)^2 + cos(x)^3"),
        ("du/dtau = u(1 - v); dv/dτ = u", "du/dt = u*(1 - v); dv/dt = u"),
        (r"x = r\begin{cases} x & x < 1 \\ 1 & \text{else} \end{cases}", "x = r*if(x < 1, x, 1)"),
        (r"\begin{cases} x = y \\ y = 2x \end{cases}", "x = y; y = 2*x"),
        (r"A = \left(\begin{array}{cc} 0 & f \\ s & 0 \end{array}\right)", "[0, f; s, 0]"),
        (r"\left[\begin{matrix} 0 & f \\ s & 0 \end{matrix}\right]", "[0, f; s, 0]"),
        # What only looks like new notation.
        ("x = gamma(1 - x) + where*with", "x = gamma*(1 - x) + where*with"),
        ("x = r x(n - x)", "x = r*x*(n - x)"),
        ("x_0 = x_1; x_1 = x_0 + x_1", "x_0 = x_1; x_1 = x_0 + x_1"),
        ("ΔT = a*ΔT; dead = dead + 1", "ΔT = a*ΔT; dead = dead + 1"),
        ("x = x - q*E*x + x_t", "x = x - q*E*x + x_t"),
        ("x_{n+1} = rmax*x_n", "x[n+1] = rmax*x[n]"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_readings(typed, read):
    assert load_model(typed).name == read
    assert load_model(read).name == read


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("x = sin^-1(x)", "is a function"),
        ("du/dtau = u*sin(tau)", "not understood"),
        ("x[n+1] - 2x[n] = 3", "Solve for the next value"),
        ("x = r x (1 - x), 0 < x < 1", "--domain"),
        ("n(t+1) = [0 2; 0.3 0.5] n(t)", "type it alone"),
        (r"A = 2 \begin{array}{cc} 0 & f \\ s & 0 \end{array}", "condition"),
        ("dN/dt = r N(t)(1 - N(t-tau)/K)", r"N at the time t-tau, or the product N\*\(t-tau\).*delay"),
        (r"\dot N = rN(t-\tau)", "delay"),
        ("dN/dt = N(t - tau) where tau = 2", "delay"),
        ("x(n+1) = x^2(n - k)", r"product.*x\[n-2\]"),
        ("x_{n+1} = x_{n-k}", "whole number"),
        ("x_n = 1.03x_n-1", r"x_\{n-1\}.*x_n - 1"),
        ("x_n+1 = x_n + x_n-1", "ambiguous"),
        ("x_{n+1} = 1/bx_n", "ambiguous"),
        ("dN <- r*N", "ΔN = .*dN/dt"),
        (r"\frac{\Delta N}{\Delta t} = rN", "ΔN = .*dN/dt"),
        ("x = x_{n-1}", "needs one on the left"),
        ("x = LOG(x)", "no function LOG"),
        ("x = Sinh[x]", "no function Sinh"),
        ("x = x + rnorm(1, 0, s)", "A draw is"),
        (r"x = x \pm 1", r"\\pm"),
        (r"x = \frac{x}{", "never closed"),
        ("x = a*x; a := b + 1; b := a/2", "circle: a needs b needs a"),
        ("x := r*x", "defined by itself"),
        ("x = f(x); f(x) = g(x); g(x) = f(x)", "circle"),
        ("x = a; a := 1; a := 2", "twice"),
        ("H[t+1] = H[t]*P[t]; P[t+1] = H[t] - H[t+1]", "cannot depend"),
        ("F(n) = F(n-1) + F(n-2); F(1) = 1; F(2) = 1", "counted from 0"),
        ("x = 2x; x[0] = K", "must be a number"),
        ("x = 2x; y[0] = 1", "not a state"),
        ("x = 2x; x[0] = 1; x[1] = 2", "takes 1"),
        ("x = x*(k*k); k := 1e9000", "limit"),
        ("x = a0_;" + ";".join(f"a{k}_ := a{k + 1}_*a{k + 1}_" for k in range(60)), "50,000"),
        ("x = a0_;" + ";".join(f"a{k}_ := a{k + 1}_" for k in range(101)), "limit is 100"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_refusals(typed, message):
    with pytest.raises(InputError, match=message):
        load_model(typed)


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("dS/dt = kS(1 - S/N)", "write k*S"),
        ("S = S - βSI; I = I + βSI", "write β*S*I"),
        ("dx/dt = e b x", "e was read as the constant"),
        ("S = S - b*S/N; I = I + 1; N = S + I", "N := S + I"),
        ("p = p*q; q = 1 - p", "q := 1 - p"),
        ("p = p*u/w; w = p*u + v", "w := p*u + v"),
        ("x = r*x; r = 3.2", "r := 3.2"),
        ("y = r*x*(1 - x)", "never uses its state y"),
        ("x_{n+1} = 2x_n-1", "x_{n-1}"),
        ("x = x(n - k)", "product x*(n-k)"),
        ("x = x[n - k]", "product x*(n-k)"),
        ("x^2(n)", "index or a factor"),
        ("dN/dt = N (t - tau)", "delay"),
        ("dN/dt = r(t) N", "where r(t) ="),
        ("x = x*g(x)", "where g(x) ="),
        ("x = poisson(a*x)", "x ~ poisson"),
        ("x_{n+1} = r_n x_n", "one constant"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_doubtful_readings_are_said(typed, said):
    assert said in notes(typed)


@pytest.mark.parametrize(
    "typed",
    [
        "x = rmax*x*e^(-x/Kmax)",
        "u = mu*u + eps",
        "x = y; y = x + y",
        "S = S/N; I = I/N; N[next] = S + I",
        "dx/dt = x(1 + sin(t))",
        "x_{n+1} = x_n-2x_n^2 + r(1 - x_n)",
        "[0 0 2; 1 0 1; 0 1 0]",
    ],
)
def test_plain_models_get_no_note(typed):
    assert notes(typed) == ""


@pytest.mark.parametrize("command", ["stability --symbolic", "describe"])
def test_notes_reach_the_commands_that_need_no_values(cli, command):
    said = cli(f"{command} 'x = e*x + rx' --time-limit 0.01").err
    assert "rx was read as one name" in said
    assert "e was read as the constant" in said


def last(text, **values):
    return [series[-1] for series in popmap.iterate(text, **values).runs[0].states.values()]


def test_a_name_with_a_value_is_a_parameter():
    assert last("e*x*e^(-x)", e=3, x0=1, n=1) == [3 * math.exp(-1)]
    assert last(load_model("e^x"), e=3, x0=2, n=1) == [9]
    assert last("x = x/bx^{2}", bx=2, x0=1, n=1) == [0.25]
    assert last("E^x", E=3, x0=2, n=1) == [9]
    assert last("ΔN = 2", ΔN0=1, n=1) == [2]
    assert last("start*x + seed", start=2, seed=1, x0=1, n=1) == [3]
    assert notes("rx*x", rx=1) == ""


def test_starts():
    fibonacci = "F_n = F_{n-1} + F_{n-2}, F_0 = 0, F_1 = 1"
    assert last(fibonacci, n=10) == [55]
    assert last(fibonacci, n=10, start="2,1") == [123]
    assert last("x = k*x where k = 2, x(0) = k + 1", n=1) == [6]
    assert last("x = 2x; x0 = 3", n=1, x0=1) == [2]
    assert last("x = y; y = 2x", n=1, start=[1, "min(2, 3)"]) == [2, 2]
    with pytest.raises(InputError, match=r"each state \(x, y\), but it has 3"):
        last("x = y; y = x", start="1,2,3")
    with pytest.raises(InputError, match="twice"):
        last("2x", start=1, x0=1)


SIR = "S = S - b*S*I/N; I = I + b*S*I/N - I/4"


@pytest.mark.parametrize(
    "typed",
    [
        f"{SIR}; N := S + I",
        "S = S - C; I = I + C - I/4 where C = b*S*I/N, N = S + I",
        "S[t+1] = S[t] - b S I/N[t]; I[t+1] = I[t] + b S I/N - I/4; N[t] = S[t] + I[t]",
        "S_{t+1} = S_t - bS_tI_t/N_t; I_{t+1} = 0.75I_t + bS_tI_t/N_t; N_t = S_t + I_t",
        "N := S + I; S[t] = S[t-1] - b S[t-1] I[t-1]/N; I[t] = 0.75 I[t-1] + b S[t-1] I[t-1]/N",
    ],
)
def test_a_named_quantity_is_of_this_step_and_is_saved(typed):
    popmap.save_model(load_model(typed), "sir.yaml")
    saved = load_model("sir", models="sir.yaml")
    assert saved.statements == load_model(typed).statements
    expected = [85.5 - 513 / 97.5, 9 + 513 / 97.5]
    assert last(saved, b=0.5, start=[90, 10], n=2) == pytest.approx(expected, rel=1e-14)


def test_a_past_value_of_a_quantity_shifts_its_states_and_time():
    model = load_model("x[n+1] = g[n-1]; g[n] = n*x[n]")
    assert str(model.rules[0]) == "(n - 1)*x[n-1]"


@pytest.mark.parametrize(
    "command",
    [
        "stability --r 3.2",
        "stability --symbolic",
        "describe --r 3.2",
        "cycles --r 3.2 --period 2",
        "classify --r 3.2 --x0 0.1",
        "bifurcation --r 2.5:3.2:3 --x0 0.1 -n 2",
        "thresholds --r 2:3.2",
        "cobweb --r 3.2 --x0 0.1",
    ],
)
def test_every_command_takes_quantities_and_draws(cli, command):
    plain = cli(f"{command} 'x = r*x*(1 - x)'")
    named = cli(f"{command} 'x = r*x*q + z; q := 1 - x; z ~ normal(0, s)'")
    assert (named.status, named.out) == (0, plain.out)
    assert "at its mean" in named.err


def test_phase_takes_them_too(cli):
    named = cli("phase 'x = y*q; y = x + z; q := 1 - x; z ~ normal(0, 1)' --start 0.1,0.2 -n 9")
    assert named.out == cli("phase 'x = y*(1 - x); y = x' --start 0.1,0.2 -n 9").out != ""


def test_a_domain_may_use_a_quantity():
    assert load_model(f"{SIR}; N := S + I").with_domain("N <= 1").domain_text == "S + I <= 1"


def test_an_older_model_file_keeps_its_meaning():
    Path("m.yaml").write_text(
        "models:\n  m:\n    equations: [x = x(t - a) + Exp(x), x_0 = 2, ΔN = N, 'y[t+1] = 1']\n"
        "    parameters: [a, Exp, N]\n    initial: {x_0: 1}\n",
        encoding="utf-8",
    )
    model = load_model("m", models="m.yaml")
    assert model.variables == ("x", "x_0", "ΔN", "y")
    assert str(model.rules[0]) == "x*(t - a) + Exp*x"
    assert "delay" in notes(model)


def test_noise_gives_a_model_that_reads_back_or_our_own_error():
    words = [
        *"xxyzNnte12+-*/^()[]{},;=_~ \n$&|",
        ":=",
        "x_n",
        "x_{n-1}",
        "(n)",
        "z[n]",
        "x[0]=1",
        "f(x)",
        "Δ",
    ]
    words += [
        " where ",
        ";z~",
        "normal(0,x)",
        "poisson(y)",
        ";y=",
        ";f(x)=",
        r"\frac",
        r"\dot",
        r"\left",
        "\\\\",
    ]
    words += [
        r"\begin{cases}",
        r"\end{cases}",
        r"\text",
        r"\sqrt",
        r"\beta",
        "<-",
        "Exp[",
        "ₙ₊₁",
        "[0 1;x 2]",
    ]
    lefts = ["", "x=", "x[n+1]=", "x_n+1=", "dx/dt=", "x~", "x=z*", "x(n+1)=z+", "Δx=", "x=f(y)+"]
    rng, parsed = random.Random(2), 0
    for _ in range(4000):
        try:
            model = load_model(rng.choice(lefts) + "".join(rng.choices(words, k=rng.randint(1, 6))))
            notes(model)
        except InputError:
            continue
        parsed += 1
        assert load_model(model.name).name == model.name
    assert parsed > 200
