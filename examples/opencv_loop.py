"""Denoise in an OpenCV loop.

python opencv_loop.py 0                  # a camera, to a window; q quits
python opencv_loop.py in.mp4 out.avi     # a file, to a file
"""

import sys

import cv2

from streamdenoise import Denoiser


def main(source: str, target: str | None = None) -> None:
    is_camera = source.isdigit()
    capture = cv2.VideoCapture(int(source) if is_camera else source)
    ok, frame = capture.read()
    if not ok:
        sys.exit(f"cannot read {source}")
    rate = capture.get(cv2.CAP_PROP_FPS) or 30
    size = frame.shape[1], frame.shape[0]
    writer = target and cv2.VideoWriter(target, cv2.VideoWriter.fourcc(*"MJPG"), rate, size)

    # With a budget, the stages drop to cheaper levels when the machine cannot keep up.
    with Denoiser("balanced", budget_ms=800 / rate if is_camera else None) as denoiser:
        denoiser.warm_up(frame)
        while ok:
            clean = denoiser.process(frame)
            if writer:
                writer.write(clean)
            else:
                cv2.imshow("denoised", clean)
                if cv2.waitKey(1) == ord("q"):
                    break
            ok, frame = capture.read()
    capture.release()
    if writer:
        writer.release()
    print("latency in ms:", denoiser.stats()["latency_ms"])


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
