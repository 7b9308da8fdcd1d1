"""Running a recipe: splits, cached features, training, baselines and scores."""
