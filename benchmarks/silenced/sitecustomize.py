"""On PYTHONPATH, this takes the heartbeats and the snapshots out of a run's rounds, so that their cost shows."""

from agentnet.runtime.protocol.agent_machine import AgentMachine
from agentnet.runtime.protocol.messages import HEARTBEAT, Phase
from agentnet.runtime.watcher import Watcher


def tick_unless_running(machine, tick=AgentMachine.tick):
    if machine.phase is Phase.RUNNING:
        machine.next_tick += HEARTBEAT
    else:
        tick(machine)


AgentMachine.tick = tick_unless_running
Watcher.news = lambda watcher: None
