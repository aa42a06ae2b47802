"""What a run reports: its status, metrics, log, history and evaluation results."""
