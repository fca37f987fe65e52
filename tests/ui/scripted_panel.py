"""A panel whose flow shows the views pickled to its standard input, and prints the calls that it gets."""

import json
import pickle
import sys
import threading
import time
from dataclasses import replace

from benchtest.ui.panel import serve
from benchtest.ui.shift.view import Stage, View


def say(*call):
    print(json.dumps(call), flush=True)


class Scripted:
    view = View()

    def start(self):
        threading.Thread(target=self.follow, daemon=True).start()

    def follow(self):
        pipe = open(sys.stdin.fileno(), "rb", closefd=False)  # noqa: SIM115
        while pipe.peek():
            self.view = pickle.load(pipe)

    def enter(self, text, turn=None):
        say("enter", text, turn)

    def stop(self):
        say("stop")

    def set_language(self, language):
        self.view = replace(self.view, language=language)

    def quit(self):
        say("quit")

    def join(self):
        time.sleep(0.2)
        self.view = replace(self.view, stage=Stage.ENDED)
        say("safe")


serve(Scripted(), port=0)
