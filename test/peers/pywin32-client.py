"""A client on pywin32: pywin32-client.py SERVICE TOPIC STEPS

STEPS is a JSON array of steps, each an array of a name and its arguments. Each step prints a line of JSON.
"""

import json
import os
import sys
import time

import win32ui  # The dde module needs it to be loaded first.
import dde


def say(value):
    print(json.dumps(value), flush=True)


def request_many(count, takes_messages):
    values = []
    for number in range(count):
        values.append(attempt(conversation.Request, f"n{number}"))
        if takes_messages:
            win32ui.PumpWaitingMessages(0, -1)
    return values


def time_requests(count):
    start = time.perf_counter()
    for _ in range(count):
        if conversation.Request("Price") != "1.0842\r\n":
            os._exit(3)
    return 1000 * (time.perf_counter() - start)


def attempt(call, *arguments):
    try:
        result = call(*arguments)
    except dde.error:
        return "refused"
    return "ok" if result is None else result


server = dde.CreateServer()
server.Create(f"PythonClient{os.getpid()}")
conversation = dde.CreateConversation(server)
STEPS = {
    "request": conversation.Request,
    "poke": conversation.Poke,
    "execute": conversation.Exec,
    "request-many": request_many,
    "time-requests": time_requests,
    "exit": os._exit,
}

connected = attempt(conversation.ConnectTo, sys.argv[1], sys.argv[2])
say(connected)
if connected == "ok":
    for name, *arguments in json.loads(sys.argv[3]):
        say(attempt(STEPS[name], *arguments))
server.Shutdown()
