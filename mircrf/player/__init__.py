"""The page that plays a recording under its chart, and the app that serves it."""
