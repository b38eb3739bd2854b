"""A worker that sends itself a signal at a chosen step of a commit.

python sabotage.py STEP SIGNAL worker ...

It strikes once, in the first batch to reach the tests' midnight, when every step has work.
"""

import os
import signal
import sys

from wattcast.cli.main import main
from wattcast.stream.worker.processor import Processor
from wattcast.stream.worker.totals import Totals

MIDNIGHT = b'"start":"2023-11-17T00:00:00Z"'
STEPS = ("applied", "pinned", "half published", "published", "committed", "totals stored", "totals published")


def sabotage(step, strike):
    pin, commit, start = Processor._pin, Processor._commit, Processor.__init__
    step_totals, delivered = Totals.step, Totals.delivered
    armed = []

    def reach(here):
        if here == step and armed == [True]:
            armed.append(False)
            strike()

    def pin_between(self, batch, claims):
        if not armed and any(
            to == self.topics.day_ahead_topic and MIDNIGHT in text for to, _, text in batch.messages
        ):
            armed.append(True)
        reach("applied")
        pin(self, batch, claims)
        reach("pinned")

    def commit_between(self, batch, claims):
        reach("published")
        commit(self, batch, claims)
        reach("committed")

    def start_with_halves(self, store, job, monitor, publish):
        async def publish_in_halves(messages):
            await publish(messages[: len(messages) // 2])
            reach("half published")
            await publish(messages[len(messages) // 2 :])

        start(self, store, job, monitor, publish_in_halves)

    def step_then(self, backlog):
        if messages := step_totals(self, backlog):
            reach("totals stored")
        return messages

    def before_delivered(self):
        reach("totals published")
        delivered(self)

    Processor._pin, Processor._commit, Processor.__init__ = pin_between, commit_between, start_with_halves
    Totals.step, Totals.delivered = step_then, before_delivered


if __name__ == "__main__":
    sabotage(sys.argv[1], lambda: os.kill(os.getpid(), signal.Signals[sys.argv[2]]))
    main(sys.argv[3:])
