from tests.helpers import ffmpeg as clips

SHOTS = (0, 2, 4, 6)  # where each begins, and the end


def three_shots(folder):
    """The second is the noisiest, and the third the darkest."""
    looks = (
        "testsrc2=160x90:25:d=2,noise=alls=8:allf=t",
        "smptebars=160x90:25:d=2,eq=contrast=0.6,noise=alls=25:allf=t",
        "rgbtestsrc=160x90:25:d=2,format=yuv420p,lutyuv=y=16+val/5,noise=alls=6:allf=t",
    )
    inputs = " ".join(f"-f lavfi -i {look}" for look in looks)
    return clips.make(folder / "shots.mp4", inputs, "-filter_complex concat=3 -crf 12 -g 25")
