"""What asv runs. It imports every module here, so the baselines are kept outside."""
