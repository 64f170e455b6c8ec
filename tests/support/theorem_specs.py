"""Models whose global theorems are in the literature, and models on which a careless proof goes wrong."""

from pathlib import Path

ROOT = Path(__file__).parents[2]


def corpus(name):
    return (ROOT / "tests" / "corpus" / f"{name}.epi").read_text(encoding="utf-8")


SIRS = """
compartments { S = 90, I = 10, R = 0 }
infected I
parameters { A = 5, mu = 0.05, beta = 0.01, gamma = 0.2, omega = 0.1, d = 0 }
flows {
  -> S @ A, S -> I @ beta*S*I, I -> R @ gamma*I, R -> S @ omega*R
  S -> @ mu*S, I -> @ (mu + d)*I, R -> @ mu*R
}
"""

SEIRS = """
compartments { S = 0.99, E = 0, I = 0.01, R = 0 }
infected E, I
parameters { beta = 0.6, sigma = 0.25, gamma = 0.2, omega = 0.05, mu = 0.02 }
let N = S + E + I + R
flows {
  -> S @ mu*N, S -> E @ beta*S*I/N, E -> I @ sigma*E, I -> R @ gamma*I, R -> S @ omega*R
  S -> @ mu*S, E -> @ mu*E, I -> @ mu*I, R -> @ mu*R
}
"""

SATURATED_SEI = """
compartments { S = 0.9, E = 0.05, I = 0.05 }
infected E, I
parameters { mu = 0.1, beta = 2, a = 3, sigma = 1, gamma = 0.5 }
flows {
  -> S @ mu, S -> E @ beta*S*I/(1 + a*I), E -> I @ sigma*E
  S -> @ mu*S, E -> @ mu*E, I -> @ (mu + gamma)*I
}
"""

# Those in hospital may infect nobody, and then have no weight in the Lyapunov function.
HOSPITAL = """
compartments { S = 0.9, E = 0.05, I = 0.05, H = 0 }
infected E, I, H
parameters { mu = 0.1, beta = 2, eta = 0.2 in [0, 1], sigma = 1, phi = 0.3, gamma = 0.5 }
flows {
  -> S @ mu, S -> E @ beta*S*(I + eta*H), E -> I @ sigma*E, I -> H @ phi*I
  S -> @ mu*S, E -> @ mu*E, I -> @ mu*I, H -> @ (mu + gamma)*H
}
"""

# Hosts and vectors with standard incidence. Births are shared between S and V.
HOST_AND_VECTOR = """
compartments { S = 80, V = 10, I = 10, R = 0, U = 1000, W = 0 }
infected I, W
parameters { A = 5, mu = 0.05, p = 0.3 in [0, 1], v = 0.02, w = 0.03, b = 0.2, gamma = 0.2, M = 100, m = 0.1, c = 0.3 }
let N = S + V + I + R
flows {
  -> S @ (1 - p)*A, -> V @ p*A, S -> V @ v*S, V -> S @ w*V, S -> I @ b*S*W/N, I -> R @ gamma*I
  S -> @ mu*S, V -> @ mu*V, I -> @ mu*I, R -> @ mu*R
  -> U @ M, U -> W @ c*U*I/N, U -> @ m*U, W -> @ m*W
}
"""

# Beyond a threshold, treatment works harder. Every branch removes at least gamma*I.
EXTRA_TREATMENT = """
compartments { S = 90, I = 10 }
infected I
parameters { A = 5, mu = 0.05, beta = 0.01, gamma = 0.2, r = 0.3, I0 = 5 }
flows {
  -> S @ A, S -> I @ beta*S*I, I -> @ gamma*I + r*max(I - I0, 0)
  S -> @ mu*S, I -> @ mu*I
}
"""

DEATHS_SHRINK_THE_HOSTS = """
compartments { S = 0.1, I = 0.1, R = 0.01, U = 0.5, W = 0.5 }
infected I, W
parameters { d = 1 }
let N = S + I + R
flows {
  -> S @ 0.1, S -> I @ S*W/N, I -> R @ 0.1*I, I -> @ d*I, S -> @ 0.1*S, I -> @ 0.1*I, R -> @ 0.1*R
  -> U @ 1, U -> W @ U*I/N, U -> @ U, W -> @ W
}
"""

CONVEX_INCIDENCE = """
compartments { S = 0.9, E = 0.01, I = 0.01 }
infected E, I
parameters { beta = 1.5, k = 10, mu = 0.01 }
flows { -> S @ mu, S -> E @ beta*S*I*(1 + k*I), E -> I @ E, S -> @ mu*S, E -> @ mu*E, I -> @ (1 + mu)*I }
"""

LOTKA_VOLTERRA = """
compartments { S = 2, I = 1 }
infected I
parameters { a = 1 }
equations { S' = a*S - S*I, I' = S*I - I }
"""

STAGED_IMMUNITY = """
compartments { S = 0.99, I = 0.01, R1 = 0, R2 = 0, R3 = 0 }
infected I
parameters { beta = 1.05, w = 0.003, mu = 1e-6 }
flows {
  -> S @ mu, S -> I @ beta*S*I, I -> R1 @ I, R1 -> R2 @ w*R1, R2 -> R3 @ w*R2, R3 -> S @ w*R3
  S -> @ mu*S, I -> @ mu*I, R1 -> @ mu*R1, R2 -> @ mu*R2, R3 -> @ mu*R3
}
"""

HOSTS_DIE_OUT = """
compartments { S = 0.9, I = 0.1 }
infected I
parameters { beta = 4, d = 2 }
equations { S' = S*(1 - S - I) - beta*S*I/(S + I), I' = beta*S*I/(S + I) - d*I }
"""
