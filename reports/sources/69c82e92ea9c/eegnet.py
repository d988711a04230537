"""A compact network of EEGNet's kind (Lawhern et al., J. Neural Eng. 2018), trained in each fold.

    pip install '.[torch]'
    epibench run my-study --task seizure --detector examples/eegnet.py

Each of its filters is a weighting of the channels and a filter in time, as in EEGNet. Here the
weighting comes first, so that the cost hardly grows with the number of channels.
"""

from torch import nn

from epibench import TorchDetector


class CompactEEGNet(TorchDetector):
    """A small convolutional network of EEGNet's kind, on 2 s of raw signal."""

    name = "compact-eegnet"
    tasks = ("seizure",)
    window_s, rate_hz = 2, 64
    epochs, learning_rate, max_windows = 5, 0.03, 1000  # chosen on simulated seizures

    def network(self, channels, samples):
        def depthwise(taps):
            return nn.Conv1d(8, 8, taps, padding=taps // 2, groups=8, bias=False)

        spatial, pointwise = nn.Conv1d(channels, 8, 1, bias=False), nn.Conv1d(8, 8, 1, bias=False)
        return nn.Sequential(
            *(spatial, depthwise(17), nn.BatchNorm1d(8), nn.ELU(), nn.AvgPool1d(4)),
            *(depthwise(9), pointwise, nn.BatchNorm1d(8), nn.ELU(), nn.AdaptiveAvgPool1d(1)),
            *(nn.Flatten(), nn.Linear(8, 1)),
        )
