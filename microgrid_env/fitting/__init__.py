"""Fitting a house to its log: headers → log → predicting → searching → trust → fit."""
