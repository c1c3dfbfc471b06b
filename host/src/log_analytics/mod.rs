//! Sends logs to Azure Monitor.
