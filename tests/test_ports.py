import socket

from drivers.transports import embedded_broker
from tests.support.ports import free_port


def test_a_port_that_is_offered_twice_goes_to_one_test_and_its_server_can_listen(monkeypatch):
    first = free_port()
    offers, offer = [first], embedded_broker.free_port
    monkeypatch.setattr(embedded_broker, "free_port", lambda: offers.pop() if offers else offer())
    assert free_port() != first
    assert not offers
    socket.create_server(("127.0.0.1", first)).close()
