"""Other trackers, set up for the benchmark's load."""

from datetime import datetime, timedelta

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import IMMEstimator, KalmanFilter
from pytcl.assignment_algorithms import gnn_association
from pytcl.trackers import MultiTargetTracker as NrlTracker
from scipy.spatial import KDTree
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

PRE_GATE = 2000.0  # metres from a track's last position


class PreGated(GNNWith2DAssignment):
    """Offers each track only the plots near it, found in a k-d tree."""

    def generate_hypotheses(self, tracks, detections, timestamp, **options):
        plots = list(detections)
        tree = KDTree(np.array([plot.state_vector[:, 0] for plot in plots], float).reshape(-1, 2))
        hypotheses = {}
        for track in tracks:
            near = tree.query_ball_point(np.array(track.state_vector[[0, 2], 0], float), PRE_GATE)
            hypotheses[track] = self.hypothesiser.hypothesise(track, {plots[i] for i in near}, timestamp, **options)
        return hypotheses


def stone_soup(scans, sigma):
    """Global nearest neighbour over constant-velocity Kalman filters. Yields its number of tracks after each scan."""
    sensor = LinearGaussian(4, (0, 2), sigma**2 * np.eye(2))
    updater, deleter = KalmanUpdater(sensor), UpdateTimeStepsDeleter(3)
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(100.0)] * 2))
    associator = PreGated(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4))
    prior = GaussianState([0, 0, 0, 0], np.diag([0, 150**2, 0, 150**2]))
    initiator = MultiMeasurementInitiator(prior, UpdateTimeStepsDeleter(1), associator, updater, sensor, min_points=3)

    def detections():
        for time, plots in scans:
            moment, points = datetime(2000, 1, 1) + timedelta(seconds=time), zip(plots["x"], plots["y"], strict=True)
            yield moment, {Detection(point, timestamp=moment, measurement_model=sensor) for point in points}

    for _, tracks in MultiTargetTracker(initiator, deleter, detections(), associator, updater):
        yield len(tracks)


class PreGatedNrl(NrlTracker):
    """nrl-tracker has no place for a pre-gate, so this replaces its loop over every track and plot."""

    def _associate(self, plots, _=None):
        tree, costs = KDTree(plots), np.full((len(self._tracks), len(plots)), np.inf)
        for row, track in enumerate(self._tracks):
            predicted = self.H @ track.state
            near = tree.query_ball_point(predicted, PRE_GATE)
            inverse, errors = np.linalg.inv(self.H @ track.covariance @ self.H.T + self.R), plots[near] - predicted
            costs[row, near] = ((errors @ inverse) * errors).sum(axis=1)
        chosen = gnn_association(costs, self.gate_threshold, self.gate_threshold).track_to_measurement
        return {row: plot for row, plot in enumerate(chosen) if plot >= 0}


def constant_velocity(interval, density):
    """F, Q and H for the state x, vx, y, vy."""
    noise = Q_continuous_white_noise(2, interval, density, block_size=2)
    return np.kron(np.eye(2), [[1, interval], [0, 1]]), noise, np.eye(4)[[0, 2]]


def nrl_tracker(scans, sigma, pre_gate=False):
    """The same filter, gate and three plots to confirm. Yields its number of confirmed tracks after each scan."""
    interval = scans[1][0] - scans[0][0]
    motion, noise, sensor = constant_velocity(interval, 100.0)
    rules = {"gate_probability": 1 - np.exp(-(4**2) / 2), "confirm_hits": 3, "confirm_window": 3, "max_misses": 3}
    prior = np.diag([sigma**2, 150**2] * 2)
    kind = PreGatedNrl if pre_gate else NrlTracker
    found = kind(4, 2, motion, sensor, noise, sigma**2 * np.eye(2), init_covariance=prior, **rules)
    for _, plots in scans:
        tracks = found.process(np.c_[plots["x"], plots["y"]], interval)
        yield sum(track.status.value == "confirmed" for track in tracks)


def filterpy_imm(points, interval, sigma):
    """Three constant-velocity modes on one target. Yields after each step."""
    bank = [KalmanFilter(4, 2) for _ in range(3)]
    for kalman, density in zip(bank, (0.2, 2.0, 36.0), strict=True):
        kalman.F, kalman.Q, kalman.H = constant_velocity(interval, density)
        kalman.x, kalman.P = kalman.H.T @ points[0], np.diag([sigma**2, 150.0**2] * 2)
        kalman.R = sigma**2 * np.eye(2)
    estimator = IMMEstimator(bank, np.full(3, 1 / 3), 0.85 * np.eye(3) + 0.05)
    for point in points[1:]:
        estimator.predict()
        estimator.update(point)
        yield estimator.x
