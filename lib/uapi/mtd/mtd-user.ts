// C programs include mtd/mtd-user.h, which takes its requests and structs from mtd/mtd-abi.h.

export * from './mtd-abi';
