"""Try the camera commands against real Linux drivers, in a virtual machine.

Boots Debian's kernel under QEMU, with no network, and runs `guest.py` there against
`vivid` (the kernel's test camera) and v4l2loopback. The kernel is unpacked, not installed. The
guest sees /usr, this Python and the checkout, all read-only. It shows behaviour, not speed.

Needs Debian on x86-64, the `virtualcam` extra, and:
    apt install qemu-system-x86 busybox-static cpio kmod gcc make libelf1
"""

import argparse
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MODULES = ("virtio_pci", "9pnet_virtio", "9p", "vivid")
OPTIONS = {"vivid": "node_types=0x1 num_inputs=1 input_types=0"}  # a webcam and nothing else
LONGEST_RUN_S = 3600


def output_of(*command: object, folder: Path | None = None) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def unpack_kernel(work: Path) -> tuple[Path, str]:
    """The folder that holds the kernel, its headers and v4l2loopback's source; and its release."""
    tree = work / "kernel"
    if not tree.exists():
        depends = output_of("apt-cache", "depends", "linux-image-amd64")
        release = re.findall(r"Depends: linux-image-(\S+)", depends)[0]
        headers = f"linux-headers-{release}"
        parts = re.findall(
            r"Depends: (linux-(?:headers|kbuild)\S+)", output_of("apt-cache", "depends", headers)
        )
        packages = [f"linux-image-{release}", headers, *parts, "v4l2loopback-dkms"]
        output_of("apt-get", "-qq", "download", *packages, folder=work)
        for package in work.glob("*.deb"):
            output_of("dpkg-deb", "-x", package, tree)
    return tree, next(tree.glob("boot/vmlinuz-*")).name.removeprefix("vmlinuz-")


def build_loopback(tree: Path, release: str) -> Path:
    source = next(tree.glob("usr/src/v4l2loopback-*"))
    module = source / "v4l2loopback.ko"
    if not module.exists():
        headers = tree / "usr/src" / f"linux-headers-{release}"
        makefile = headers / "Makefile"
        makefile.write_text(makefile.read_text().replace("include /usr/", f"include {tree}/usr/"))
        output_of("make", "-C", headers, f"M={source}", "modules")
    return module


def module_files(tree: Path, release: str) -> list[Path]:
    """Each module that the guest needs, after those that it depends on."""
    if not (tree / "lib/modules" / release / "modules.dep").exists():
        output_of("depmod", "-b", tree, release)
    listing = output_of("modprobe", "-d", tree, "-S", release, "--show-depends", "-a", *MODULES)
    return [Path(name) for name in dict.fromkeys(re.findall(r"insmod (\S+)", listing))]


def shared_folders() -> list[Path]:
    folders = {Path("/usr"), Path(sys.prefix), Path(sys.base_prefix), ROOT}
    return sorted(folder for folder in folders if not folders & set(folder.parents))


def init_script(modules: list[Path], checks: list[str]) -> str:
    guest = [sys.executable, "-u", str(ROOT / "scripts/qemu/guest.py"), *checks]
    lines = ["#!/busybox sh", "/busybox mkdir -p -m 1777 /dev /proc /sys /tmp /scratch"]
    lines += [f"/busybox ln -s usr/{name} /{name}" for name in ("bin", "lib", "lib64")]
    lines += ["/busybox mount -t devtmpfs dev /dev", "/busybox mount -t proc proc /proc"]
    lines += ["/busybox mount -t sysfs sys /sys", "/busybox chmod 755 /root"]
    lines += [f"/busybox insmod /{m.name} {OPTIONS.get(m.stem, '')}" for m in modules]
    for number, folder in enumerate(map(shlex.quote, map(str, shared_folders()))):
        options = "trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000"
        lines += [f"/busybox mkdir -p {folder}"]
        lines += [f"/busybox mount -t 9p -o {options} share{number} {folder}"]
    lines += [f"export HOME=/scratch PYTHONPATH={shlex.quote(str(ROOT))}"]
    lines += ["cd /scratch", shlex.join(guest), "/busybox poweroff -f"]
    return "\n".join(lines) + "\n"


def build_initramfs(work: Path, modules: list[Path], loopback: Path, checks: list[str]) -> Path:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)  # it becomes the guest's root, which one check enters as a plain user
        for file in (*modules, loopback, Path(shutil.which("busybox") or "busybox")):
            shutil.copy(file, folder)
        (folder / "init").write_text(init_script(modules, checks))
        (folder / "init").chmod(0o755)
        names = "\n".join([".", *(file.name for file in folder.iterdir())])
        with (work / "initramfs").open("wb") as archive:
            pack = ["cpio", "--quiet", "-o", "-H", "newc"]
            subprocess.run(pack, cwd=folder, input=names.encode(), stdout=archive, check=True)
    return work / "initramfs"


def boot(kernel: Path, initramfs: Path) -> bool:
    command = ["timeout", "--foreground", str(LONGEST_RUN_S), "qemu-system-x86_64"]
    command += ["-nic", "none", "-smp", "1", "-m", "2048", "-cpu", "Nehalem", "-no-reboot"]
    command += ["-display", "none", "-monitor", "none", "-serial", "stdio"]
    command += ["-kernel", str(kernel), "-initrd", str(initramfs)]
    command += ["-append", "console=ttyS0 loglevel=1 panic=-1 mitigations=off"]
    for number, folder in enumerate(shared_folders()):
        share = f"path={folder},mount_tag=share{number},security_model=none,readonly=on"
        command += ["-virtfs", f"local,{share},multidevs=remap"]
    passed = False
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
        for raw in qemu.stdout or ():
            line = raw.decode(errors="replace").rstrip()
            print(line, flush=True)
            passed |= re.fullmatch(r"[1-9]\d* passed, 0 failed", line) is not None
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="*", help="the guest's checks to run; all by default")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the kernel for the next run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        work = (arguments.keep or Path(temporary)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        tree, release = unpack_kernel(work)
        modules, loopback = module_files(tree, release), build_loopback(tree, release)
        initramfs = build_initramfs(work, modules, loopback, arguments.checks)
        passed = boot(tree / "boot" / f"vmlinuz-{release}", initramfs)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
