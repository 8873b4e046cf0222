"""Loops over the edges that are not products: variation, neighbourhood statistics, gradients."""
