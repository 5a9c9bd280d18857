"""What the root of W tells all agents to do in the next round."""

from enum import IntEnum

from msgspec import Struct

from agentnet.model.arrays import Vector


class Task(IntEnum):
    SWEEP = 0
    RESCALE = 1  # a sweep in which the steps are measured anew
    MEASURE = 2  # the roots learn how their gradients change around the last sweep's point
    LINEARISE = 3  # they give the Newton system of their model at the order's point
    RECENTRE = 4  # the same, with the last sweep's point for the model's centre from now on
    STEP_FROM_HERE = 5  # the last sweep becomes the base, and the next is a step from it
    STEP_AGAIN = 6  # a shorter step from the same base
    STEP_FROM_BASE = 7  # a step from the base, with the last sweep's gradient
    CHECK = 8  # the Newton system at the last sweep's point, with the gradient that was found there


class Order(Struct, frozen=True):
    """`number` is the damping of a Newton system, the relative reach of a measurement, or the share of a step."""

    task: Task
    point: Vector
    number: float = 0.0
