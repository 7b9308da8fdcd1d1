from mircrf.crf import ChainCRF
from mircrf.experiments.settings import Recipe
from mircrf.experiments.study import Study

from .evaluation import ToyMetric
from .model import ToyModel


class ToyStudy(Study):
    model_type, recipe_type, metric = ToyModel, Recipe, ToyMetric
    headline, default_l2 = ("right",), 1.0

    def examples(self, track):
        samples = track.item.read("audio", rate=self.front_end.rate)
        return [(self.front_end(samples), track.item.read("toy"))]

    def fit(self, training):
        X, segments = zip(*training.examples(), strict=True)
        y = [[segment.label for segment in own] for own in segments]
        return ToyModel(ChainCRF(l2=training.l2).fit(X, y))

    def predict(self, model, case):
        return model.segments(case.example[0])

    def reference(self, example):
        return example[1]


STUDY = ToyStudy
