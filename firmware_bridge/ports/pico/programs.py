"""The PIO programs. They run on while a flash erase stops the processor."""

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from rp2.asm_pio import (
        in_,
        invert,
        jmp,
        label,
        mov,
        null,
        osr,
        out,
        pin,
        pins,
        push,
        set,
        wait,
        x,
        x_dec,
        y,
        y_dec,
    )

#: 125 MHz / 62.5, which the PIO's divider holds exactly.
READER_CLOCK_HZ = 2_000_000
PPS_CLOCK_HZ = 1_000_000


@rp2.asm_pio(
    set_init=rp2.PIO.OUT_HIGH,
    out_init=rp2.PIO.OUT_HIGH,
    sideset_init=rp2.PIO.OUT_HIGH,
    autopush=True,
    push_thresh=16,
)
def read_ad7606() -> None:
    """Convert and read V1, V2 and V3 every 625 cycles: 3200 times a second.

    `set` drives CONVST, `out` CS and side-set SCLK; `in_` reads DOUTA. Nothing here waits for the
    chip, not even for BUSY, so the pace holds whatever it does.
    """
    set(pins, 0).side(1).delay(3)
    set(pins, 1).side(1)  # The rising edge samples all channels.
    set(x, 30).side(1)
    label("converting")
    jmp(x_dec, "converting").side(1).delay(15)
    mov(osr, null).side(1)
    out(pins, 1).side(1)  # CS falls 249.5 us later, and the first bit appears.
    set(y, 2).side(1)
    label("channel")
    set(x, 15).side(1)
    label("bit")
    in_(pins, 1).side(0)  # A bit is valid as SCLK falls, and the next one comes as it rises.
    jmp(x_dec, "bit").side(1)
    jmp(y_dec, "channel").side(1)
    mov(osr, invert(null)).side(1).delay(1)
    out(pins, 1).side(1).delay(15)


@rp2.asm_pio()
def time_pulse() -> None:
    """Push a word at a rising edge, then count x down each microsecond until restarted."""
    wait(0, pin, 0)
    wait(1, pin, 0)
    push()
    mov(x, invert(null))
    label("counting")
    jmp(x_dec, "counting")
