"""What is new: alerts, and near repeats."""
