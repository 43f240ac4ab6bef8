from .value_iteration import joint_plan

__all__ = ["joint_plan"]
