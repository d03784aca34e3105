"""What the event loop logs of errors that nobody has read."""

import asyncio
import gc

from aiokafka.errors import ProducerFenced

from connectors.kafka.client.loop import run_bounded


def test_a_kafka_error_left_on_a_bare_future_is_quiet_and_other_unread_errors_are_logged(caplog):
    async def our_task():
        raise ProducerFenced("in a task of ours")

    async def main():
        loop = asyncio.get_running_loop()
        loop.create_future().set_exception(ProducerFenced("left by aiokafka"))
        loop.create_future().set_exception(ValueError("not from Kafka"))
        await asyncio.wait([asyncio.create_task(our_task())])
        await asyncio.sleep(0)
        gc.collect()

    run_bounded(main())
    errors = [entry.exc_info[1].args[0] for entry in caplog.records if entry.levelname == "ERROR"]
    assert sorted(errors) == ["in a task of ours", "not from Kafka"]
