# Another project's image, with our files copied in. A bind mount would keep the checkout's owner,
# modes and SELinux labels, and would not reach a remote engine. The context is deploy/.
ARG IMAGE=scratch
FROM ${IMAGE}
ARG OWNER
ARG SOURCE
ARG DESTINATION
COPY --chown=${OWNER} ${SOURCE} ${DESTINATION}
