"""The laws of the uncertainty that SDDP trains on."""
