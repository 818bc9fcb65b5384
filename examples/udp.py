"""Sum readings over real UDP sockets, with a process for each node and a fifth of packets lost.

The first process designs the code and saves it, with one file of readings for each sender. Each
node then loads the code and its own file, and talks only to its neighbours, on the loopback
address. The network has the cycles a → b → c → a and a → b → a.
"""

import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import networkx as nx
import numpy as np

import fieldnet as fn

LINKS = ["ab", "ba", "bc", "ca", "ad", "bd", "cd"]
SENDERS, RECEIVER = ["a", "b", "c"], "d"
LENGTH, LOSS, HOST = 2000, 0.2, "127.0.0.1"
LIFETIME = 120  # seconds, after which a node stops even if nobody stops it


def run_node(node, folder):
    channel = fn.load(folder / "code.fnz")
    own = np.loadtxt(folder / f"{node}.txt", int) if node in SENDERS else None
    program = channel.packet_program(node, LENGTH, own, timeout=0.05)
    chance, sums, end = np.random.default_rng(ord(node)), [], time.monotonic() + LIFETIME

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind((HOST, 0))
        print(udp.getsockname()[1], flush=True)
        addresses = {name: (HOST, port) for name, port in json.loads(input()).items()}
        names = {address: name for name, address in addresses.items()}

        # A node that is done goes on listening: its last acknowledgements may have been lost.
        while len(sums) < LENGTH and time.monotonic() < end:
            for neighbour, packet in program.send(time.monotonic()):
                if chance.random() >= LOSS:
                    udp.sendto(packet, addresses[neighbour])
            udp.settimeout(min(program.wait(time.monotonic()), 1))
            with suppress(TimeoutError, BlockingIOError, ConnectionError):
                packet, address = udp.recvfrom(65536)
                program.receive(names.get(address), packet)
            if node == RECEIVER:
                sums += program.take().tolist()
    print(json.dumps(sums), flush=True)


def run_network(folder):
    """Start the nodes, tell each the others' ports, and return what the receiver prints."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        nodes = {}
        for node in [*SENDERS, RECEIVER]:
            command = [sys.executable, __file__, node, folder]
            nodes[node] = stack.enter_context(subprocess.Popen(command, **pipes))
            stack.callback(nodes[node].terminate)
        ports = {node: int(process.stdout.readline()) for node, process in nodes.items()}
        for process in nodes.values():
            print(json.dumps(ports), file=process.stdin, flush=True)
        return json.loads(nodes[RECEIVER].stdout.readline())


def main():
    graph = nx.DiGraph(map(tuple, LINKS))
    network = fn.WiredNetwork(graph, senders=SENDERS, receiver=RECEIVER, loss=LOSS)
    channel = fn.to_sum_channel(network, 307)  # three readings up to 100 never wrap
    readings = np.random.default_rng(0).integers(101, size=(len(SENDERS), LENGTH))
    with tempfile.TemporaryDirectory() as folder:
        fn.save(channel, Path(folder) / "code.fnz")
        for sender, row in zip(SENDERS, readings):
            np.savetxt(Path(folder) / f"{sender}.txt", row, "%d")
        # A rehearsal in the simulator compiles, once, what each node would otherwise compile.
        print("simulated uses", fn.load(Path(folder) / "code.fnz").transmit(readings).uses)
        sums = run_network(folder)
    print("true sums", readings.sum(axis=0)[:10].tolist())
    print("received ", sums[:10])
    print(f"all {LENGTH} exact:", sums == readings.sum(axis=0).tolist())


if __name__ == "__main__":
    if len(sys.argv) == 3:
        run_node(sys.argv[1], Path(sys.argv[2]))
    else:
        main()
