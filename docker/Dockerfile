# From the root of the checkout:
#   docker build -f docker/Dockerfile -t pmsrom .
#   docker run --rm pmsrom                    # the tests
#   docker run --rm -v "$PWD/demos/output:/pmsrom/demos/output" pmsrom demos/run.sh
FROM debian:12

COPY scripts/install_debian.sh /tmp/
RUN /tmp/install_debian.sh && rm -rf /var/lib/apt/lists/*

ENV PMSROM_STACK=debian
WORKDIR /pmsrom
COPY . .
RUN scripts/setup.sh

CMD ["./mpirun_tests.sh"]
