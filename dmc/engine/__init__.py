"""The coordinator, which drives rules by handing their stages to an executor as tasks."""
