"""A server on pywin32: pywin32-server.py SERVICE, with the topics Data and Other.

It prints each command as a line of JSON. [Refuse] is refused, [Tick] sets Tick on Data to the values 1 to 100, and
[Exit] ends the process with no goodbye. It runs until its input ends.
"""

import json
import os
import sys
import threading

import win32ui  # The dde module needs it to be loaded first.
import dde
import win32event
from pywin.mfc import object as mfc

VALUES = {
    "Price": "1.0842",
    "Name": "現在値",
    "Café": "3 €",
    "現在値": "1200",
    "Digit": "7",
    "Range": "a\t12,5\r\n円\t\r\n",
    "Blank": "",
    "Stored": "",
    "Tick": "0",
}
commands = []


class Topic(mfc.Object):
    def __init__(self, name):
        mfc.Object.__init__(self, dde.CreateTopic(name))
        self.items = {}
        for item_name, value in VALUES.items():
            item = dde.CreateStringItem(item_name)
            item.SetData(value)
            self.AddItem(item)
            self.items[item_name] = item

    def Exec(self, command):
        print(json.dumps(command), flush=True)
        if command == "[Exit]":
            os._exit(1)
        commands.append(command)
        # pywin32 takes 0 for success.
        return 1 if command == "[Refuse]" else 0


def end_with_input():
    sys.stdin.read()
    os._exit(0)


server = dde.CreateServer()
server.Create(sys.argv[1])
data = Topic("Data")
other = Topic("Other")
server.AddTopic(data._obj_)
server.AddTopic(other._obj_)
threading.Thread(target=end_with_input).start()
print("ready", flush=True)
while True:
    win32event.MsgWaitForMultipleObjects([], False, 100, win32event.QS_ALLINPUT)
    win32ui.PumpWaitingMessages(0, -1)
    while commands:
        if commands.pop() == "[Tick]":
            for value in range(1, 101):
                data.items["Tick"].SetData(str(value))
