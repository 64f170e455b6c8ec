"""Models from the literature. Each one's R0 is written out here a second time, as its source gives it.

Compiling and analysing all of them takes minutes, so a few stand for the rest unless EPI_WHOLE_CORPUS is set.
"""

import os
import subprocess
import sys
import warnings
from math import exp, sqrt
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import epi

FOLDER = Path(__file__).parent
FEW = ["cholera_reservoir", "dengue", "influenza_humidity", "ross_macdonald", "virus_dynamics"]


def two_patches(p):
    V = [[p.gamma1 + p.dI, -p.dI], [-p.dI, p.gamma2 + p.dI]]
    return max(np.linalg.eigvals(np.diag([p.beta1, p.beta2]) @ np.linalg.inv(V)))


def ageing(p):
    time_in_group = np.linalg.inv((p.gamma + p.ageing) * np.eye(8) - p.ageing * np.eye(8, k=-1))
    return p.beta / 8 * (p.activity @ time_in_group @ p.activity)


def malaria(p):
    days_infectious = p.nu_h / (p.nu_h + p.mu_h) / (p.r + p.alpha + p.mu_h + p.delta)
    days_carrying = days_infectious * p.alpha / (p.omega + p.mu_h)
    mosquitoes = p.a * (p.Lv / p.mu_v) / (p.Lh / p.mu_h) * (p.c * days_infectious + p.c_r * days_carrying)
    return sqrt(mosquitoes * p.nu_v / (p.nu_v + p.mu_v) * p.a * p.b / p.mu_v)


def hiv_logistic(p):
    healthy = max(np.roots([-p.r / p.Tmax, p.r - p.d, p.s]))
    return p.k * healthy * p.burst / p.c


def hiv_stages(p):
    acute = 1 / (p.g1 + p.mu)
    chronic = acute * p.g1 / (p.g2 + p.mu)
    late = chronic * p.g2 / (p.g3 + p.mu)
    return p.Lambda / p.mu * (p.beta1 * acute + p.beta2 * chronic + p.beta3 * late)


def sars(p):
    E = 1 / (p.gamma1 + p.kappa1 + p.mu)
    Q = E * p.gamma1 / (p.kappa2 + p.mu)
    I = E * p.kappa1 / (p.gamma2 + p.d1 + p.sigma1 + p.mu)
    J = (I * p.gamma2 + Q * p.kappa2) / (p.sigma2 + p.d2 + p.mu)
    return p.beta * (I + p.eps_E * E + p.eps_Q * Q + p.eps_J * J)


def ebola(p):
    I = 1 / (p.admission + p.death_I + p.cure_I)
    H = I * p.admission / (p.death_H + p.cure_H)
    return p.beta_I * I + p.beta_H * H + p.beta_F * (I * p.death_I + H * p.death_H) / p.burial


def sidarthe(p):
    I = 1 / (p.epsilon + p.zeta + p.lambda_)
    D = I * p.epsilon / (p.eta + p.rho)
    A = I * p.zeta / (p.theta + p.mu + p.kappa)
    return p.alpha * I + p.beta * D + p.gamma * A + p.delta * (D * p.eta + A * p.theta) / (p.nu + p.xi)


def covid(p):
    vaccinated = p.xi / (p.xi + p.omega_V + p.mu)
    P = p.sigma / (p.sigma + p.mu) / (p.onset + p.mu)
    A = P * (1 - p.q) * p.onset / (p.gamma_A + p.mu)
    I = P * p.q * p.onset / (p.phi + p.gamma_I + p.mu)
    H = I * p.phi / (p.gamma_H + p.delta + p.mu)
    return p.beta * (1 - p.efficacy * vaccinated) * (I + p.eta_P * P + p.eta_A * A + p.eta_H * H)


def pandemic(p):
    unvaccinated = 70000 * (p.p / p.alpha + p.delta * (1 - p.p) / p.eta)
    vaccinated = 30000 * p.sigma_S * p.sigma_I * (p.pV / p.alphaV + p.delta * (1 - p.pV) / p.eta)
    return p.beta * (unvaccinated + vaccinated)


def seir(beta, p):
    return beta * p.sigma / ((p.sigma + p.mu) * (p.gamma + p.mu))


# Where rates depend on time, this is the number with time held at the start.
R0 = {
    "cholera_hyperinfectious": lambda p: (
        p.xi * 1e4 / (p.gamma + p.b) * (p.beta_H / (p.kappa_H * p.chi) + p.beta_L / (p.kappa_L * p.delta))
    ),
    "cholera_reservoir": lambda p: p.a * p.e * p.H / (p.K * p.r * p.decay),
    "competing_strains": lambda p: p.Lambda / p.mu * max(p.beta1 / (p.gamma1 + p.mu), p.beta2 / (p.gamma2 + p.mu)),
    "covid_waning": covid,
    "cross_immunity": lambda p: max(p.beta1 / (p.gamma1 + p.mu), p.beta2 / (p.gamma2 + p.mu)),
    "dengue": lambda p: p.b / (1e4 + p.others) / p.mu_v * sqrt(p.beta_h * p.beta_v * 1e4 * p.A / (p.gamma + p.mu_h)),
    "ebola_funerals": ebola,
    "erlang_seir": lambda p: p.beta / p.gamma,
    "fox_rabies": lambda p: p.K / ((p.sigma + p.r + p.b) * (p.alpha + p.r + p.b) / (p.beta * p.sigma)),
    "gonorrhoea_core": lambda p: p.q / p.gamma * np.average(p.partners, weights=p.partners * p.share),
    "herpes_relapse": lambda p: p.beta / (p.gamma + p.mu) / (1 - p.gamma / (p.gamma + p.mu) * p.rho / (p.rho + p.mu)),
    "hiv_logistic": hiv_logistic,
    "hiv_stages": hiv_stages,
    "hospital_beds": lambda p: p.beta / p.gamma,
    "influenza_humidity": lambda p: p.R_min + (p.R_max - p.R_min) * exp(-180 * 0.0104),
    "influenza_in_host": lambda p: p.p * p.beta * p.T0 / (p.c * p.delta),
    "intermittent_distancing": lambda p: p.beta / p.gamma,
    "leaky_vaccine": lambda p: p.beta / (p.mu + p.c) * (1 - (1 - p.sigma) * p.phi / (p.mu + p.theta + p.phi)),
    "limited_doses": None,  # all are vaccinated in the end, and the stock grows for ever
    "malaria_immunity": malaria,
    "measles_seasonal": lambda p: seir(p.beta0 * (1 + p.amplitude), p),
    "media_seirs": lambda p: seir(p.beta, p),
    "nonmonotone_incidence": lambda p: p.k * p.b / (p.d * (p.d + p.mu)),
    "pandemic_influenza": pandemic,
    "pulse_vaccination": lambda p: p.beta / (p.gamma + p.m),
    "ross_macdonald": lambda p: sqrt(p.m * p.a**2 * p.b * p.c / (p.r * p.g)),
    "sars_quarantine": sars,
    "school_terms": lambda p: p.beta0 * (1 + p.amplitude) / (p.gamma + p.mu),
    "seir_ring": lambda p: seir(p.beta * (1 + 2 * p.coupling), p),
    "sidarthe": sidarthe,
    "siqr": lambda p: p.beta / (p.gamma + p.delta + p.d + p.alpha),
    "sir_ageing": ageing,
    "sis_two_patches": two_patches,
    "superinfection": lambda p: p.k / p.u * max(p.beta1 / (p.u + p.v1), p.beta2 / (p.u + p.v2)),
    "svir": lambda p: (p.beta + p.beta1 * p.alpha / (p.mu + p.gamma1)) * p.mu / (p.mu + p.alpha) / (p.mu + p.gamma),
    "tb_fast_slow": lambda p: p.beta * p.Pi / p.mu / (p.mu + p.mu_T) * (p.p + (1 - p.p) * p.v / (p.v + p.mu)),
    "tb_reinfection": lambda p: p.beta / (p.mu + p.r + p.d) * p.k / (p.mu + p.k),
    "threshold_lockdown": lambda p: p.beta * p.Lambda / (p.mu * (p.gamma + p.mu)),
    "vertical_transmission": lambda p: (
        p.lambda_ * p.epsilon / ((p.epsilon + p.b * (1 - p.p)) * (p.b + p.gamma) - p.b * p.q * p.epsilon)
    ),
    "virus_dynamics": lambda p: p.beta * p.lambda_ * p.p / (p.d * p.delta * p.c),
    "virus_immune_response": lambda p: p.beta * p.lambda_ * p.k / (p.a * p.d * p.u),
    "waterborne": lambda p: (p.beta_I + p.beta_W) / (p.gamma + p.mu),
}


def defaults(model):
    """The parameters as attributes, a stratified one as an array."""
    groups = {}
    for name, value in zip(model.parameters, model.params(), strict=True):
        groups.setdefault(name.partition("[")[0].replace("lambda", "lambda_"), []).append(value)
    return SimpleNamespace(**{name: np.squeeze(values)[()] for name, values in groups.items()})


def test_every_model_is_listed():
    assert sorted(path.stem for path in FOLDER.glob("*.epi")) == list(R0)


def test_every_model_is_free_of_errors_and_warnings():
    paths = sorted(map(str, FOLDER.glob("*.epi")))
    done = subprocess.run([sys.executable, "-m", "epi", "check", *paths], capture_output=True, text=True, timeout=600)
    assert (done.stdout + done.stderr).splitlines() == [f"{path}: ok" for path in paths]


@pytest.mark.parametrize("name", [name for name in R0 if R0[name]] if os.environ.get("EPI_WHOLE_CORPUS") else FEW)
def test_R0_is_that_of_the_literature(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", epi.EpiWarning)
        model = epi.load(FOLDER / f"{name}.epi")
    analysis = model.analyze()
    found = (analysis.frozen or analysis).R0.value
    assert found == pytest.approx(R0[name](defaults(model)), rel=1e-9)
