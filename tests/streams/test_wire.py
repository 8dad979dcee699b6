from rtcalc.streams.server import Server


async def test_a_large_command_arrives_whole_among_small_ones(any_place):
    key, value = any_place.keys.own + "large", bytes(range(256)) * 20_001
    async with Server(any_place.url) as server:
        commands = [("HSET", key, "a", value, "é", 7), ("HMGET", key, "a", "é")]
        assert await server.pipeline([(key, command) for command in commands]) == [2, [value, b"7"]]
