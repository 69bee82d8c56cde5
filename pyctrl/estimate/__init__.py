"""What the measurements say of states, parameters and faults."""

from pyctrl.estimate.estimator import Estimate, Estimator, EstimatorSettings
from pyctrl.estimate.horizon import MHE
from pyctrl.estimate.kalman import EKF, UKF, KalmanFilter
from pyctrl.estimate.particles import ParticleFilter

ESTIMATOR_KINDS = (KalmanFilter, EKF, UKF, ParticleFilter, MHE)

__all__ = [
    *("EKF", "MHE", "UKF", "KalmanFilter", "ParticleFilter"),
    *("Estimate", "Estimator", "EstimatorSettings"),
]
