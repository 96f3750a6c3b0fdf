"""Speed against baselines that are timed in the same run."""
