"""Generated pipelines, and the laws that each must obey. `scripts/laws` runs any range of seeds."""
