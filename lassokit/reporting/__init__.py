"""The steps of `report`: choose the kind of response, predict held-out rows, score them, and warn."""
