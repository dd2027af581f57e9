"""The DMA controller, behind the calls of `rp2.DMA`. A control word is kept as its fields."""

_UNPACED = 0x3F
_DEFAULTS = {"enable": 1, "size": 2, "inc_read": 1, "inc_write": 1, "ring_size": 0, "ring_sel": 0, "treq_sel": _UNPACED}


class Controller:
    def __init__(self, world):
        self.world = world
        self.channels = [None] * (16 if world.chip == "RP2350" else 12)
        self.starved = False  # as if the bus gave it no turn
        world.registers[0x5000_0000] = self

    def claim(self):
        if None not in self.channels:
            raise OSError(16)
        number = self.channels.index(None)
        self.channels[number] = Channel(self, number)
        return self.channels[number]

    def write(self, offset, value, mask):
        assert offset % 0x40 == 0x2C, "only AL2_WRITE_ADDR_TRIG is modelled"
        channel = self.channels[offset // 0x40]
        channel.target = value
        channel.trigger()

    def waiting_for(self, request):
        for channel in self.channels:
            if channel and channel.busy and channel.ctrl["treq_sel"] == request and channel.ctrl["enable"]:
                return None if self.starved else channel
        return None

    def serve(self, request):
        channel = self.waiting_for(request)
        if channel:
            channel.transfer()
        return bool(channel)


class Channel:
    def __init__(self, controller, number):
        self._controller, self._world = controller, controller.world
        self.channel = number
        self.ctrl = {"enable": 0}
        self.busy = False
        self.source = self.target = self.remaining = self._reload = 0

    def pack_ctrl(self, **fields):
        control = dict(_DEFAULTS, chain_to=self.channel)
        assert all(name in control for name in fields) and fields.get("ring_size", 0) < 16
        control.update(fields)
        return control

    def config(self, *, read=None, write=None, count=None, ctrl=None, trigger=False):
        self._world.sync()
        assert not self.busy
        if read is not None:
            self.source = read if isinstance(read, int) else self._world.address_of(read)
        if write is not None:
            self.target = write
        if count is not None:
            assert 0 < count < 1 << 28, "on the RP2350 the top four bits are a mode"
            self._reload = count
        self.ctrl = ctrl or self.ctrl
        if trigger:
            self.trigger()

    @property
    def read(self):
        self._world.sync()
        return self.source

    @property
    def count(self):
        self._world.sync()
        return self.remaining

    def active(self, on=None):
        if on is None:
            self._world.ns += 5000 * self.busy  # so that waiting for it ends
            self._world.sync()
            return self.busy
        chained = self._controller.channels[self.ctrl.get("chain_to", self.channel)]
        assert not on and not (self.busy and (self.ctrl["enable"] or chained.ctrl["enable"])), "erratum RP2350-E5"
        self.busy = False
        return False

    def close(self):
        assert not self.busy
        self._controller.channels[self.channel] = None

    def trigger(self):
        if self.ctrl["enable"] and not self.busy:
            self.busy, self.remaining = True, self._reload
            while self.busy and self.ctrl["treq_sel"] == _UNPACED:
                self.transfer()

    def transfer(self):
        self._world.store(self.target, self._world.load(self.source), 1 << self.ctrl["size"])
        self.advance(1)

    def advance(self, transfers):
        ctrl = self.ctrl
        step = transfers << ctrl["size"]
        assert not ctrl["ring_sel"]
        wrapping = (1 << (ctrl["ring_size"] or 32)) - 1
        self.source = self.source & ~wrapping | (self.source + step * ctrl["inc_read"]) & wrapping
        self.target += step * ctrl["inc_write"]
        self.remaining -= transfers
        if not self.remaining:
            self.busy = False
            if ctrl["chain_to"] != self.channel:
                self._controller.channels[ctrl["chain_to"]].trigger()
