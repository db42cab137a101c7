"""Runs `Spectrum` on real ulab with the heap locked: from the file `audio` to the file `rows`."""

import sys
from array import array

import micropython

from eupnea_device.spectrum import Spectrum
from eupnea_shared.channels import new_row


def main(folder):
    spectrum, row, block = Spectrum(), new_row(), array("h", bytes(640))
    with open(folder + "/audio", "rb") as audio, open(folder + "/rows", "wb") as rows:
        while audio.readinto(block) == 640:
            micropython.heap_lock()
            try:
                spectrum.step(block, row)
            finally:
                micropython.heap_unlock()
            rows.write(row)


main(sys.argv[1])
