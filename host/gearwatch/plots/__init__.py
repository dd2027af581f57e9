"""Interactive plots of the models, each written as one HTML file that needs no network."""
