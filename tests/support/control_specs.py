"""Control problems with known answers."""

# Lenhart and Workman's SEIR with vaccination.
SEIR = """
model seir
compartments { S = 1000, E = 100, I = 50, N = 1165 }
infected E, I
parameters { b = 0.525, d = 0.5, c = 0.001, e = 0.5, g = 0.1, a = 0.2, A = 0.1, u = 0 in [0, 1] }
equations {
  S' = b*N - d*S - c*S*I - u*S
  E' = c*S*I - (e + d)*E
  I' = e*E - (g + a + d)*I
  N' = (b - d)*N - a*I
}
time 0 to 20
control { vary u, minimize total(A*I + u^2) }
"""

# The problems have one integrand, so they share one compiled replay.
LOCKDOWN = """
model sir
compartments { S = 0.99*N, I = 0.01*N }
infected I
parameters { N = 1, beta = 0.5, gamma = 0.25, beds = 0.1, days = 10, u = 0 in [0, 0.5] }
flows {
  infection: S -> I @ beta*(1 - u)*S*I/N
  I -> @ gamma*I
}
time 0 to 100
control budget { vary u, minimize 0.99 - final(S)/N, require total(u) <= days }
control spent { vary u, maximize final(S), require total(u) == days }
control cap { vary u, minimize total(u), require I <= beds*N }
control flatten { vary u, minimize peak(I), require total(u) <= days }
control both { vary u, minimize total(u), require I <= beds*N, require total(u) <= days }
control reproduction { vary u, minimize total(u), require Rt <= 1.2 }
"""
