"""Denoise between two FFmpeg processes: python ffmpeg_pipe.py in.mp4 out.mp4

The same in a shell:

    ffmpeg -i in.mp4 -f yuv4mpegpipe - | streamdenoise run - -o - | ffmpeg -i - -crf 17 out.mp4
"""

import sys
from subprocess import PIPE, Popen

FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error"]


def main(source: str, target: str) -> int:
    decode = [*FFMPEG, "-i", f"file:{source}", "-f", "yuv4mpegpipe", "-"]
    denoise = [sys.executable, "-m", "streamdenoise", "run", "-", "-o", "-"]
    encode = [*FFMPEG, "-n", "-i", "-", "-crf", "17", f"file:{target}"]

    decoder = Popen(decode, stdout=PIPE)
    denoiser = Popen(denoise, stdin=decoder.stdout, stdout=PIPE)
    encoder = Popen(encode, stdin=denoiser.stdout)
    for pipe in (decoder.stdout, denoiser.stdout):
        pipe.close()  # so that a writer notices when its reader has gone
    return max(abs(process.wait()) for process in (decoder, denoiser, encoder))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(*sys.argv[1:]))
