"""Other trackers, set up for the benchmark's load."""

from datetime import datetime, timedelta

import numpy as np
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
