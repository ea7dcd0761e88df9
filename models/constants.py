"""Physical constants, in SI."""

import math

MU_0 = 4e-7 * math.pi
SPEED_OF_LIGHT_M_S = 299_792_458.0
EPSILON_0 = 1 / (MU_0 * SPEED_OF_LIGHT_M_S**2)
DB_PER_NEPER = 20 / math.log(10)
METRES_PER_FOOT = 0.3048
