version: 1
defaults:
  config: balanced
  segment: 60
  keep: {days: 14, free: 10GB}
cameras:
  yard:
    input: rtsp://192.0.2.8/main
  front:
    input: rtsp://admin:${FRONT_PASSWORD}@192.0.2.7/main
    outputs: [front/%Y%m%d-%H%M%S.mkv, "rtsp://127.0.0.1:8554/front"]
    priority: 2
    regions:
      - {left: 0, top: 0, width: 0.3, height: 0.1, strength: 0}
