"""What the measurements say of states, parameters and faults."""

from pyctrl.estimate.estimator import Estimate, Estimator, EstimatorSettings
from pyctrl.estimate.horizon import MHE
from pyctrl.estimate.kalman import EKF, UKF, KalmanFilter
from pyctrl.estimate.particles import ParticleFilter
from pyctrl.estimate.soft.fitted import FittedSensor
from pyctrl.estimate.soft.training import SoftSensor

ESTIMATOR_KINDS = (KalmanFilter, EKF, UKF, ParticleFilter, MHE, SoftSensor)

__all__ = [
    "EKF",
    "MHE",
    "UKF",
    "Estimate",
    "Estimator",
    "EstimatorSettings",
    "FittedSensor",
    "KalmanFilter",
    "ParticleFilter",
    "SoftSensor",
]
