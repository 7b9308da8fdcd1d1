"""What a user might name in a recipe."""


class ByFrame:
    def fit(self, X, y):
        self.answer = y[0][0]

    def predict(self, X):
        return [[self.answer] * len(frames) for frames in X]


class ByClip:
    def fit(self, X, y):
        self.answer = y[0]

    def predict(self, X):
        return [self.answer] * len(X)


def metronome(samples, rate):
    return [n / 2 for n in range(2 * len(samples) // rate)]


def steady(samples, rate, notes):
    return [(quarter, pitch, quarter / 2) for quarter, pitch, _ in notes]


def loudness(features):
    return features.chroma.sum(axis=1)
