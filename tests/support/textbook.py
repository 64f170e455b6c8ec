"""Models whose analysis is known in closed form or from the literature."""

CLOSED_SIR = """
compartments { S = 990, I = 10, R = 0 }
infected I
parameters { beta = 0.5, gamma = 0.25 }
let N = S + I + R
"""
CLOSED_SIR_FORMS = {
    "flows": CLOSED_SIR + "flows { S -> I @ beta*S*I/N, I -> R @ gamma*I }",
    "equations": CLOSED_SIR + "equations { S' = -beta*S*I/N, I' = beta*S*I/N - gamma*I, dR/dt = gamma*I }",
    "let": CLOSED_SIR + "let force = beta*I/N\nflows { S -> I @ force*S, I -> R @ gamma*I }",
}

SIR_WITH_BIRTHS = """
compartments { S = 0.9, I = 0.1, R = 0 }
infected I
parameters { mu = 1/2600, beta = 2, gamma = 0.5, m = 0 }
flows {
  -> S @ mu
  S -> I @ beta*exp(-m*I)*S*I
  I -> R @ gamma*I
  S -> @ mu*S, I -> @ mu*I, R -> @ mu*R
}
"""

ROSS_MACDONALD = """
compartments { X = 0.01 in [0, 1], Z = 0 in [0, 1] }
infected X, Z
parameters { m = 10, a = 0.3, b = 0.2, c = 0.5, r = 0.05, g = 0.1 }
equations { X' = m*a*b*Z*(1 - X) - r*X, Z' = a*c*X*(1 - Z) - g*Z }
"""

TWO_STRAINS = """
compartments { S = 0.98, I1 = 0.01, I2 = 0.01 }
infected I1, I2
parameters { mu = 0.1, b1 = 0.6, b2 = 1.2, g1 = 0.2, g2 = 0.3 }
flows {
  -> S @ mu, S -> @ mu*S
  S -> I1 @ b1*S*I1, I1 -> @ (g1 + mu)*I1
  S -> I2 @ b2*S*I2, I2 -> @ (g2 + mu)*I2
}
"""

# Castillo-Chavez and Feng.
TUBERCULOSIS = """
compartments { S = 90, L = 5, I = 5, T = 0 }
infected L, I
parameters { Lambda = 2, d = 0.02, b1 = 3, b2 = 1, nu = 0.05, r1 = 0.1, r2 = 0.5, p = 0.3 in [0, 1] }
let N = S + L + I + T
equations {
  S' = Lambda - b1*S*I/N - d*S
  L' = (b1*S + b2*T)*I/N - (d + nu + r1)*L + p*r2*I
  I' = nu*L - (d + r2)*I
  T' = r1*L + (1 - p)*r2*I - b2*T*I/N - d*T
}
"""

# The demo `ab` of AUTO: an exothermic reaction in a stirred tank.
STIRRED_TANK = """
compartments { u1 = 0, u2 = 0 }
parameters { p1 = 0.05 }
equations { u1' = -u1 + p1*(1 - u1)*exp(u2), u2' = -u2 + 14*p1*(1 - u1)*exp(u2) - 2*u2 }
"""

LORENZ = """
compartments { x = 1 in (-inf, inf), y = 1 in (-inf, inf), z = 1 in (-inf, inf) }
parameters { rho = 28 }
equations { x' = 10*(y - x), y' = x*(rho - z) - y, z' = x*y - 8/3*z }
"""

SEASONAL_SEIR = """
compartments { S = 0.06, E = 0.001, I = 0.001 }
infected E, I
parameters { b1 = 0.02, mu = 0.02, sigma = 35.84, gamma = 100 }
flows {
  -> S @ mu, S -> @ mu*S
  S -> E @ 1800*(1 + b1*cos(2*pi*t))*S*I
  E -> I @ sigma*E, E -> @ mu*E
  I -> @ (gamma + mu)*I
}
"""

# In polar form r' = r (a + c r^2 - r^4), with angular velocity 2.
BAUTIN = """
compartments { x = 0.1 in (-inf, inf), y = 0 in (-inf, inf) }
parameters { a = 0.1 in [-2, 2], c = -1 in [-2, 2] }
let growth = a + c*(x^2 + y^2) - (x^2 + y^2)^2
equations { x' = growth*x - 2*y, y' = growth*y + 2*x }
"""
