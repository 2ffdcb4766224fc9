"""The measurements behind docs/performance.md and docs/robustness.md."""
