"""Commands that measure streamgl. Run each from the checkout as ``python -m benchmarks.NAME``."""
