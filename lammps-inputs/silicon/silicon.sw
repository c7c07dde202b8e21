# Stillinger and Weber's silicon (doi:10.1103/PhysRevB.31.5262), in eV and Å.
#        epsilon sigma  a   lambda gamma cos(theta)      A           B            p q tol
Si Si Si 2.1683  2.0951 1.8 21     1.2   -0.333333333333 7.049556277 0.6022245584 4 0 0
